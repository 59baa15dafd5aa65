/* Loads a whole horizon into the generated acados solver, solves it and reads it out, in one call.
 * There is no preparation phase: the matrices depend on the measured station, so preparing them ahead would solve
 * another QP. Solving a predicted QP in idle time gains little under noise, for twice the CPU.
 * Sizes come from the compiler's command line; model_* are the functions of an OcpDescription. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "acados/ocp_nlp/ocp_nlp_constraints_bgh.h"
#include "acados/ocp_nlp/ocp_nlp_sqp_rti.h"
#include "acados_c/ocp_nlp_interface.h"
#include "acados_solver_ocp.h"
#include "blasfeo_d_aux.h"
#include "condensed_qp.h"

#define RESIDUAL_TOLERANCE 1e-5
#define ALL_ROWS (SOFT_ROWS + VARYING_ROWS)
#define SLACKS (SOFT + ALL_ROWS)

typedef int casadi_function(const double **in, double **out, int *iw, double *w, int memory);
casadi_function model_start, model_stage, model_stride, model_output, model_varying_rows;

enum { SOLVED, ITERATION_LIMIT, NO_PROGRESS, NON_FINITE_RESULT, NON_FINITE_INPUT };

typedef struct {
    double iterations, seconds_preparing, seconds_solving, first_violation, worst_violation;
} Figures;

typedef struct {
    const double *values;
    int rows, columns;
    double spacing;
} Table;

typedef struct {
    double station, place[3], row[COLUMNS];
    double varying[VARYING_ROWS * STATES + 1], low[ALL_ROWS + 1], high[ALL_ROWS + 1];
} Stage;

typedef struct {
    ocp_solver_capsule *capsule;
    int stages;
    CondensedQp qp;
    Table table, margins;
    Stage *stage;
    const double *given, *target, *settings, *trust;
    double *states, *controls, *outputs, *peaks;
    Figures *figures;
    double initial[STATES];
} Horizon;

#define NLP(h) (h)->capsule->nlp_config, (h)->capsule->nlp_dims, (h)->capsule->nlp_in

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int all_finite(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i])) return 0;
    return 1;
}

static ocp_nlp_opts *options(Horizon *h) { return ((ocp_nlp_sqp_rti_opts *)h->capsule->nlp_opts)->nlp_opts; }
static ocp_nlp_memory *memory(Horizon *h) { return ((ocp_nlp_sqp_rti_memory *)h->capsule->nlp_solver->mem)->nlp_mem; }
static ocp_nlp_workspace *work(Horizon *h) { return ((ocp_nlp_sqp_rti_workspace *)h->capsule->nlp_solver->work)->nlp_work; }

static void initialise_modules(Horizon *h) {
    ocp_nlp_alias_memory_to_submodules(NLP(h), h->capsule->nlp_out, options(h), memory(h), work(h));
    ocp_nlp_initialize_submodules(NLP(h), h->capsule->nlp_out, options(h), memory(h), work(h));
}

Horizon *horizon_create(int stages, int blocks, int max_iterations, double tolerance, const double *given,
                        const double *target, const double *settings, const double *trust, double *states,
                        double *controls, double *outputs, double *peaks, Figures *figures) {
    Horizon *h = malloc(sizeof *h);
    Stage *stage = malloc(sizeof *stage * (size_t)(stages + 1));
    if (!h || !stage) return NULL;
    *h = (Horizon){ocp_acados_create_capsule(), stages, {0}, {0}, {0}, stage,
                   given, target, settings, trust, states, controls, outputs, peaks, figures, {0}};
    double unit_steps[stages];
    for (int k = 0; k < stages; k++) unit_steps[k] = 1.0;
    if (ocp_acados_create_with_discretization(h->capsule, stages, unit_steps)) return NULL;
    struct d_ocp_qp_ipm_arg *ipm = ((ocp_qp_hpipm_opts *)options(h)->qp_solver_opts->qp_solver_opts)->hpipm_opts;
    ipm->iter_max = ipm->stat_max = max_iterations;
    ipm->mu0 = 1, ipm->warm_start = 0;
    ipm->res_m_max = tolerance;
    ipm->res_g_max = ipm->res_b_max = ipm->res_d_max = RESIDUAL_TOLERANCE;
    if (ocp_acados_update_qp_solver_cond_N(h->capsule, blocks)) return NULL;
    initialise_modules(h);
    h->qp = (CondensedQp){h->capsule->nlp_config->qp_solver->xcond, options(h)->qp_solver_opts,
                          memory(h)->qp_solver_mem, memory(h)->qp_in, memory(h)->qp_out, {0}, 0, 0};
    return set_up_qp(&h->qp) ? h : NULL;
}

void horizon_free(Horizon *h) {
    ocp_acados_free(h->capsule);
    ocp_acados_free_capsule(h->capsule);
    free(h->qp.pairs.index);
    free(h->stage);
    free(h);
}

void horizon_set_table(Horizon *h, const double *table, int rows, double spacing) {
    h->table = (Table){table, rows, COLUMNS, spacing};
}

void horizon_set_margins(Horizon *h, const double *table, int rows, double spacing) {
    h->margins = (Table){table, rows, MARGINS, spacing};
}

/* acados keeps the rows of C as columns, below those of D. */
static void set_rows(struct blasfeo_dmat *DCt, int controls, int first, int count, double *rows) {
    blasfeo_pack_tran_dmat(count, STATES, rows, count, DCt, controls, first);
}

static struct blasfeo_dmat *rows_of_stage(Horizon *h, int k) {
    return &((ocp_nlp_constraints_bgh_model *)h->capsule->nlp_in->constraints[k])->DCt;
}

void horizon_set_costs(Horizon *h, const double *stage, const double *terminal, double *soft_rows,
                       const double *slack_prices) {
    /* acados halves every quadratic term. */
    double W[(STATES + CONTROLS) * (STATES + CONTROLS)], W_end[STATES * STATES];
    double z[SLACKS + 1], Z[SLACKS + 1]; /* there may be none */
    for (size_t i = 0; i < sizeof W / sizeof *W; i++) W[i] = 2 * stage[i];
    for (size_t i = 0; i < sizeof W_end / sizeof *W_end; i++) W_end[i] = 2 * terminal[i];
    for (int i = 0; i < SLACKS; i++) z[i] = slack_prices[i], Z[i] = 2 * slack_prices[SLACKS + i];
    for (int k = 0; k <= h->stages; k++) {
        ocp_nlp_cost_model_set(NLP(h), k, "W", k < h->stages ? W : W_end);
        ocp_nlp_cost_model_set(NLP(h), k, "z", z);
        ocp_nlp_cost_model_set(NLP(h), k, "Z", Z);
        if (SOFT_ROWS) set_rows(rows_of_stage(h, k), k < h->stages ? CONTROLS : 0, 0, SOFT_ROWS, soft_rows);
    }
    initialise_modules(h);
}

static void clear_iterate(Horizon *h) {
    memset(h->states, 0, sizeof(double) * (size_t)(h->stages + 1) * STATES);
    memset(h->controls, 0, sizeof(double) * (size_t)(h->stages + 1) * CONTROLS);
}

void horizon_reset(Horizon *h) {
    clear_iterate(h);
    h->qp.has_solution = 0;
    ocp_nlp_solver_reset_qp_memory(h->capsule->nlp_solver, h->capsule->nlp_in, h->capsule->nlp_out);
}

static void shift_rows(double *rows, int count, int width, double by) {
    for (int i = 0; i < (count - 1) * width; i++) rows[i] += by * (rows[i + width] - rows[i]);
}

static void sample_row(const Table *table, double station, double *row) {
    double position = fmin(fmax(station / table->spacing, 0), table->rows - 1);
    int before = (int)fmin(position, table->rows - 2);
    const double *a = table->values + (size_t)before * (size_t)table->columns, *b = a + table->columns;
    for (int i = 0; i < table->columns; i++) row[i] = a[i] + (position - before) * (b[i] - a[i]);
}

static void place_stage(Horizon *h, int k, double station) {
    Stage *stage = h->stage + k;
    stage->station = station;
    stage->place[0] = k, stage->place[1] = h->stages;
    stage->place[2] = (h->table.rows - 1) * h->table.spacing - station;
    sample_row(&h->table, station, stage->row);
}

static void place_later_stages(Horizon *h) {
    for (int k = 0; k < h->stages; k++) {
        const Stage *stage = h->stage + k;
        double stride;
        model_stride((const double *[]){h->states + k * STATES, stage->row, h->settings, stage->place},
                     (double *[]){&stride}, NULL, NULL, 0);
        place_stage(h, k + 1, stage->station + stride);
    }
}

#if VARYING_ROWS
static void load_varying_rows(Horizon *h, int k, int controls) {
    Stage *stage = h->stage + k;
    double margins[MARGINS];
    sample_row(&h->margins, stage->station, margins);
    model_varying_rows((const double *[]){h->states + k * STATES, stage->row, margins, h->settings},
                       (double *[]){stage->varying, stage->low + SOFT_ROWS, stage->high + SOFT_ROWS}, NULL, NULL, 0);
    /* acados copies these into the QP only when it initialises its modules. */
    set_rows(rows_of_stage(h, k), controls, SOFT_ROWS, VARYING_ROWS, stage->varying);
    set_rows(memory(h)->qp_in->DCt + k, controls, SOFT_ROWS, VARYING_ROWS, stage->varying);
}
#endif

/* How far the iterate is outside the varying rows of a stage. */
static double violation(const Horizon *h, int k) {
    const Stage *stage = h->stage + k;
    double worst = 0;
    for (int row = 0; row < VARYING_ROWS; row++) {
        double value = 0;
        for (int i = 0; i < STATES; i++) value += stage->varying[row + i * VARYING_ROWS] * h->states[k * STATES + i];
        worst = fmax(worst, fmax(value - stage->high[SOFT_ROWS + row], stage->low[SOFT_ROWS + row] - value));
    }
    return worst;
}

static void load_stage(Horizon *h, int k) {
    double p[PARAMETERS], lbu[CONTROLS], ubu[CONTROLS], lbx[BOUNDED], ubx[BOUNDED];
    Stage *stage = h->stage + k, *before = k ? stage - 1 : stage, *after = k < h->stages ? stage + 1 : stage;
    model_stage((const double *[]){before->row, stage->row, after->row, h->settings, stage->place},
                (double *[]){p, lbu, ubu, lbx, ubx, stage->low, stage->high}, NULL, NULL, 0);
    int controls = k < h->stages ? CONTROLS : 0;
#if VARYING_ROWS
    load_varying_rows(h, k, controls);
#endif
    blasfeo_pack_dvec(controls, h->controls + k * CONTROLS, 1, h->capsule->nlp_out->ux + k, 0);
    blasfeo_pack_dvec(STATES, h->states + k * STATES, 1, h->capsule->nlp_out->ux + k, controls);
    if (controls) {
        ocp_acados_update_params(h->capsule, k, p, PARAMETERS);
        ocp_nlp_constraints_model_set(NLP(h), k, "lbu", lbu);
        ocp_nlp_constraints_model_set(NLP(h), k, "ubu", ubu);
    }
    ocp_nlp_constraints_model_set(NLP(h), k, "lbx", k ? lbx : h->initial);
    ocp_nlp_constraints_model_set(NLP(h), k, "ubx", k ? ubx : h->initial);
    if (ALL_ROWS) {
        ocp_nlp_constraints_model_set(NLP(h), k, "lg", stage->low);
        ocp_nlp_constraints_model_set(NLP(h), k, "ug", stage->high);
    }
}

/* Adds as much of the QP's step to the iterate as the trust region allows. */
static void take_step(Horizon *h) {
    struct blasfeo_dvec *step = memory(h)->qp_out->ux;
    double excess = 1;
    for (int k = 1; k <= h->stages; k++)
        for (int i = 0; i < STATES; i++) {
            double ratio = fabs(step[k].pa[(k < h->stages ? CONTROLS : 0) + i]) / h->trust[i];
            if (ratio > excess) excess = ratio;
        }
    double share = 1 / excess;
    for (int k = 0; k <= h->stages; k++) {
        int controls = k < h->stages ? CONTROLS : 0;
        for (int i = 0; i < controls; i++) h->controls[k * CONTROLS + i] += share * step[k].pa[i];
        for (int i = 0; i < STATES; i++) h->states[k * STATES + i] += share * step[k].pa[controls + i];
    }
    memcpy(h->states, h->initial, sizeof(double) * STATES);
}

static void write_outputs(Horizon *h) {
    memset(h->peaks, 0, sizeof(double) * OUTPUTS);
    for (int k = 0; k <= h->stages; k++) {
        double *out = h->outputs + k * OUTPUTS;
        const double *in[] = {h->states + k * STATES, h->controls + k * CONTROLS, h->stage[k].row,
                              h->settings, h->stage[k].place};
        model_output(in, &out, NULL, NULL, 0);
        for (int i = 0; i < OUTPUTS; i++)
            if (fabs(out[i]) > h->peaks[i]) h->peaks[i] = fabs(out[i]);
    }
}

/* The steps of acados' SQP_RTI are called one by one because its own entry point prints failures
 * to standard output, calls the iteration limit a success, and can neither warm-start nor shorten a step. */
int horizon_solve(Horizon *h, double station, double shift, int fresh) {
    double start = seconds();
    if (!h->table.values || (VARYING_ROWS && !h->margins.values) || !isfinite(station + shift) ||
        !all_finite(h->given, STATES) || !all_finite(h->target, STATES) || !all_finite(h->settings, SETTINGS))
        return NON_FINITE_INPUT;
    place_stage(h, 0, station);
    model_start((const double *[]){h->given, h->stage->row, h->settings}, (double *[]){h->initial}, NULL, NULL, 0);
    shift = fmin(fmax(shift, 0), 1);
    if (fresh) {
        clear_iterate(h);
    } else {
        shift_rows(h->states, h->stages + 1, STATES, shift);
        shift_rows(h->controls, h->stages, CONTROLS, shift);
        memcpy(h->states, h->initial, sizeof(double) * STATES);
    }
    place_later_stages(h);
    for (int k = 0; k <= h->stages; k++) load_stage(h, k);
    ocp_nlp_cost_model_set(NLP(h), h->stages, "yref", (void *)h->target);
    ocp_nlp_approximate_qp_matrices(NLP(h), h->capsule->nlp_out, options(h), memory(h), work(h));
    ocp_nlp_approximate_qp_vectors_sqp(NLP(h), h->capsule->nlp_out, options(h), memory(h), work(h));
    double prepared = seconds();

    int result = solve_qp(&h->qp, shift);
    int status = result == SUCCESS ? SOLVED : result == MAX_ITER ? ITERATION_LIMIT
               : result == NAN_SOL ? NON_FINITE_RESULT : NO_PROGRESS;
    if (status == SOLVED) {
        take_step(h);
        write_outputs(h);
        if (!all_finite(h->outputs, (h->stages + 1) * OUTPUTS)) status = NON_FINITE_RESULT;
    }
    if (status != SOLVED) horizon_reset(h);
    double worst = 0;
    for (int k = 0; VARYING_ROWS && k <= h->stages; k++) worst = fmax(worst, violation(h, k));
    *h->figures = (Figures){h->qp.iterations, prepared - start, seconds() - prepared, violation(h, 0), worst};
    return status;
}

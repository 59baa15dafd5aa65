/* Loads a whole horizon into the generated acados solver, solves it and reads it out, in one call.
 * There is no preparation phase: the matrices depend on the measured station, so preparing them ahead would solve
 * another QP. Solving a predicted QP in idle time gains little under noise, for twice the CPU.
 * Sizes come from the compiler's command line; model_* are the functions of an OcpDescription. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "acados/ocp_nlp/ocp_nlp_sqp_rti.h"
#include "acados_c/ocp_nlp_interface.h"
#include "acados_solver_ocp.h"
#include "blasfeo_d_aux.h"
#include "condensed_qp.h"

#define RESIDUAL_TOLERANCE 1e-5

typedef int casadi_function(const double **in, double **out, int *iw, double *w, int memory);
casadi_function model_start, model_stage, model_stride, model_output;

enum { SOLVED, ITERATION_LIMIT, NO_PROGRESS, NON_FINITE_RESULT, NON_FINITE_INPUT };

typedef struct {
    double iterations, seconds_preparing, seconds_solving;
} Figures;

typedef struct {
    ocp_solver_capsule *capsule;
    int stages;
    CondensedQp qp;
    const double *table;
    int table_rows;
    double spacing;
    double *rows; /* the table at each stage's station */
    const double *given, *settings, *trust;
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
                        const double *settings, const double *trust, double *states, double *controls,
                        double *outputs, double *peaks, Figures *figures) {
    Horizon *h = malloc(sizeof *h);
    double *rows = malloc(sizeof(double) * (size_t)(stages + 1) * COLUMNS);
    if (!h || !rows) return NULL;
    *h = (Horizon){ocp_acados_create_capsule(), stages, {0}, NULL, 0, 1.0, rows,
                   given, settings, trust, states, controls, outputs, peaks, figures, {0}};
    for (int k = 0; k < stages; k++) rows[k] = 1.0; /* borrowed for the unit time steps */
    if (ocp_acados_create_with_discretization(h->capsule, stages, rows)) return NULL;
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
    free(h->rows);
    free(h);
}

void horizon_set_table(Horizon *h, const double *table, int rows, double spacing) {
    h->table = table;
    h->table_rows = rows;
    h->spacing = spacing;
}

void horizon_set_costs(Horizon *h, const double *stage, const double *terminal, double *soft_rows,
                       double slack_linear, double slack_quadratic) {
    /* acados halves every quadratic term. */
    double W[(STATES + CONTROLS) * (STATES + CONTROLS)], W_end[STATES * STATES];
    double z[SOFT + SOFT_ROWS], Z[SOFT + SOFT_ROWS];
    for (size_t i = 0; i < sizeof W / sizeof *W; i++) W[i] = 2 * stage[i];
    for (size_t i = 0; i < sizeof W_end / sizeof *W_end; i++) W_end[i] = 2 * terminal[i];
    for (int i = 0; i < SOFT + SOFT_ROWS; i++) z[i] = slack_linear, Z[i] = 2 * slack_quadratic;
    for (int k = 0; k <= h->stages; k++) {
        ocp_nlp_cost_model_set(NLP(h), k, "W", k < h->stages ? W : W_end);
        ocp_nlp_cost_model_set(NLP(h), k, "z", z);
        ocp_nlp_cost_model_set(NLP(h), k, "Z", Z);
        if (SOFT_ROWS) ocp_nlp_constraints_model_set(NLP(h), k, "C", soft_rows);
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

static void sample_row(const Horizon *h, double station, double *row) {
    double position = fmin(fmax(station / h->spacing, 0), h->table_rows - 1);
    int before = (int)fmin(position, h->table_rows - 2);
    const double *a = h->table + (size_t)before * COLUMNS, *b = a + COLUMNS;
    for (int i = 0; i < COLUMNS; i++) row[i] = a[i] + (position - before) * (b[i] - a[i]);
}

static void sample_later_rows(Horizon *h, double station) {
    for (int k = 0; k < h->stages; k++) {
        double *row = h->rows + k * COLUMNS, place[] = {k, h->stages}, stride;
        model_stride((const double *[]){h->states + k * STATES, row, h->settings, place}, (double *[]){&stride},
                     NULL, NULL, 0);
        station += stride;
        sample_row(h, station, row + COLUMNS);
    }
}

static void load_stage(Horizon *h, int k) {
    double p[PARAMETERS], lbu[CONTROLS], ubu[CONTROLS], lbx[BOUNDED], ubx[BOUNDED];
    double lg[SOFT_ROWS + 1], ug[SOFT_ROWS + 1], place[] = {k, h->stages};
    const double *row = h->rows + k * COLUMNS;
    const double *before = k ? row - COLUMNS : row, *after = k < h->stages ? row + COLUMNS : row;
    model_stage((const double *[]){before, row, after, h->settings, place},
                (double *[]){p, lbu, ubu, lbx, ubx, lg, ug}, NULL, NULL, 0);
    int controls = k < h->stages ? CONTROLS : 0;
    blasfeo_pack_dvec(controls, h->controls + k * CONTROLS, 1, h->capsule->nlp_out->ux + k, 0);
    blasfeo_pack_dvec(STATES, h->states + k * STATES, 1, h->capsule->nlp_out->ux + k, controls);
    if (controls) {
        ocp_acados_update_params(h->capsule, k, p, PARAMETERS);
        ocp_nlp_constraints_model_set(NLP(h), k, "lbu", lbu);
        ocp_nlp_constraints_model_set(NLP(h), k, "ubu", ubu);
    }
    ocp_nlp_constraints_model_set(NLP(h), k, "lbx", k ? lbx : h->initial);
    ocp_nlp_constraints_model_set(NLP(h), k, "ubx", k ? ubx : h->initial);
    if (SOFT_ROWS) {
        ocp_nlp_constraints_model_set(NLP(h), k, "lg", lg);
        ocp_nlp_constraints_model_set(NLP(h), k, "ug", ug);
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
        double *out = h->outputs + k * OUTPUTS, place[] = {k, h->stages};
        const double *in[] = {h->states + k * STATES, h->controls + k * CONTROLS, h->rows + k * COLUMNS,
                              h->settings, place};
        model_output(in, &out, NULL, NULL, 0);
        for (int i = 0; i < OUTPUTS; i++)
            if (fabs(out[i]) > h->peaks[i]) h->peaks[i] = fabs(out[i]);
    }
}

/* The steps of acados' SQP_RTI are called one by one because its own entry point prints failures
 * to standard output, calls the iteration limit a success, and can neither warm-start nor shorten a step. */
int horizon_solve(Horizon *h, double station, double shift, int fresh) {
    double start = seconds();
    if (!h->table || !isfinite(station + shift) || !all_finite(h->given, STATES) ||
        !all_finite(h->settings, SETTINGS))
        return NON_FINITE_INPUT;
    sample_row(h, station, h->rows);
    model_start((const double *[]){h->given, h->rows, h->settings}, (double *[]){h->initial}, NULL, NULL, 0);
    shift = fmin(fmax(shift, 0), 1);
    if (fresh) {
        clear_iterate(h);
    } else {
        shift_rows(h->states, h->stages + 1, STATES, shift);
        shift_rows(h->controls, h->stages, CONTROLS, shift);
        memcpy(h->states, h->initial, sizeof(double) * STATES);
    }
    sample_later_rows(h, station);
    for (int k = 0; k <= h->stages; k++) load_stage(h, k);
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
    *h->figures = (Figures){h->qp.iterations, prepared - start, seconds() - prepared};
    return status;
}

/* Condenses acados' QP in part and solves it with HPIPM, starting from the previous solution. */
#include <stdlib.h>

#include "acados/ocp_qp/ocp_qp_partial_condensing.h"
#include "hpipm_d_ocp_qp_res.h"
#include "hpipm_d_part_cond.h"
#include "warm_start.h"

typedef struct {
    ocp_qp_xcond_config *condenser;
    ocp_qp_xcond_solver_opts *options;
    ocp_qp_xcond_solver_memory *memory;
    ocp_qp_in *full;
    ocp_qp_out *full_solution;
    PairMap pairs;
    int has_solution, iterations;
} CondensedQp;

static void condense(CondensedQp *c) {
    c->condenser->condensing(c->full, c->memory->xcond_qp_in, c->options->xcond_opts, c->memory->xcond_memory, NULL);
}

static void expand(CondensedQp *c) {
    c->condenser->expansion(c->memory->xcond_qp_out, c->full_solution, c->options->xcond_opts,
                            c->memory->xcond_memory, NULL);
}

/* Learns HPIPM's order by expanding a solution whose multipliers are their own indices. False if out of memory. */
static int map_pairs(CondensedQp *c) {
    ocp_qp_out *numbered = c->memory->xcond_qp_out;
    struct blasfeo_dvec *by_stage = c->full_solution->lam + 1;
    PairMap *map = &c->pairs;
    map->rows = c->full->dim->N - 1, map->width = by_stage->m;
    if (!(map->index = malloc(sizeof(int) * (size_t)(map->rows * map->width + 1)))) return 0;
    for (int k = 0, count = 0; k <= numbered->dim->N; k++)
        for (int i = 0; i < numbered->lam[k].m; i++) numbered->lam[k].pa[i] = count++;
    condense(c);
    expand(c);
    for (int i = 0; i < map->rows * map->width; i++) map->index[i] = (int)by_stage[i / map->width].pa[i % map->width];
    return 1;
}

static int set_up_qp(CondensedQp *c) {
    ocp_qp_partial_condensing_opts *condensing = c->options->xcond_opts;
    if (!map_pairs(c)) return 0;
    /* From here on only the condensed QP's multipliers are used. */
    d_part_cond_qp_arg_set_comp_dual_sol_eq(0, condensing->hpipm_pcond_opts);
    d_part_cond_qp_arg_set_comp_dual_sol_ineq(0, condensing->hpipm_pcond_opts);
    d_ocp_qp_reduce_eq_dof_arg_set_comp_dual_sol_eq(condensing->hpipm_red_opts, 0);
    d_ocp_qp_reduce_eq_dof_arg_set_comp_dual_sol_ineq(condensing->hpipm_red_opts, 0);
    return 1;
}

static int all_within(const double *values, int count, double tolerance) {
    for (int i = 0; i < count; i++)
        if (!(fabs(values[i]) <= tolerance)) return 0;
    return 1;
}

/* HPIPM's own entry point would raise every multiplier and slack to 0.1, which discards the warm start.
 * So its iterations are called one by one, on the workspace as the last cold start left it. */
static int iterate_from(ocp_qp_out *solution, ocp_qp_in *qp, struct d_ocp_qp_ipm_arg *options,
                        struct d_ocp_qp_ipm_ws *workspace) {
    struct d_core_qp_ipm_workspace *core = workspace->core_workspace;
    for (workspace->iter = 0;; workspace->iter++) {
        d_ocp_qp_res_compute(qp, solution, workspace->res, workspace->res_workspace);
        core->mu = workspace->res->res_mu;
        if (!isfinite(core->mu)) return NAN_SOL;
        if (all_within(core->res_m, core->nc, options->res_m_max) &&
            all_within(core->res_d, core->nc, options->res_d_max) &&
            all_within(core->res_g, core->nv, options->res_g_max) &&
            all_within(core->res_b, core->ne, options->res_b_max))
            return SUCCESS;
        if (workspace->iter == options->iter_max) return MAX_ITER;
        if (workspace->iter && core->alpha <= options->alpha_min) return MIN_STEP;
        d_ocp_qp_ipm_delta_step(workspace->iter, qp, solution, options, workspace);
    }
}

/* Returns HPIPM's status. A warm start that fails is followed by a cold one. */
static int solve_qp(CondensedQp *c, double shift) {
    struct d_ocp_qp_ipm_arg *options = ((ocp_qp_hpipm_opts *)c->options->qp_solver_opts)->hpipm_opts;
    struct d_ocp_qp_ipm_ws *workspace = ((ocp_qp_hpipm_memory *)c->memory->solver_memory)->hpipm_workspace;
    ocp_qp_in *qp = c->memory->xcond_qp_in;
    ocp_qp_out *solution = c->memory->xcond_qp_out;
    int status = NAN_SOL;
    c->iterations = 0;
    condense(c);
    if (c->has_solution) {
        shift_pairs(&c->pairs, solution, shift);
        predict(qp, solution, options, workspace);
        status = iterate_from(solution, qp, options, workspace);
        c->iterations = workspace->iter;
    }
    if (status != SUCCESS) {
        d_ocp_qp_ipm_solve(qp, solution, options, workspace);
        status = workspace->status;
        c->iterations += workspace->iter;
    }
    c->has_solution = status == SUCCESS;
    expand(c);
    return status;
}

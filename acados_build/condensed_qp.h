/* Condenses acados' QP in part and solves it with HPIPM, starting from the previous solution. */
#include <stdlib.h>

#include "acados/ocp_qp/ocp_qp_partial_condensing.h"
#include "blasfeo_d_aux.h"
#include "hpipm_d_part_cond.h"
#include "warm_start.h"

/* HPIPM raises warm-started multipliers and slacks to at least 0.1, which discards the warm start.
 * A QP's solution scales with its vectors, so solving a magnified copy makes that floor harmless. */
#define MAGNIFICATION 0x1p40
#define RESIDUAL_TOLERANCE 1e-5

typedef struct {
    ocp_qp_xcond_config *condenser;
    ocp_qp_xcond_solver_opts *options;
    ocp_qp_xcond_solver_memory *memory;
    ocp_qp_in *full;
    ocp_qp_out *full_solution;
    double tolerance; /* on complementarity */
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

static void scale(struct blasfeo_dvec *vectors, int count, double factor) {
    for (int k = 0; k < count; k++) blasfeo_dvecsc(vectors[k].m, factor, vectors + k, 0);
}

static void scale_all(ocp_qp_in *qp, ocp_qp_out *solution, double factor) {
    int blocks = qp->dim->N;
    struct blasfeo_dvec *at_nodes[] = {qp->rqz, qp->d, solution->ux, solution->lam, solution->t};
    for (int i = 0; i < 5; i++) scale(at_nodes[i], blocks + 1, factor);
    scale(qp->b, blocks, factor);
    scale(solution->pi, blocks, factor);
}

static int run_hpipm(CondensedQp *c, double shift) {
    struct d_ocp_qp_ipm_arg *options = ((ocp_qp_hpipm_opts *)c->options->qp_solver_opts)->hpipm_opts;
    struct d_ocp_qp_ipm_ws *workspace = ((ocp_qp_hpipm_memory *)c->memory->solver_memory)->hpipm_workspace;
    ocp_qp_in *qp = c->memory->xcond_qp_in;
    ocp_qp_out *solution = c->memory->xcond_qp_out;
    double factor = c->has_solution ? MAGNIFICATION : 1;
    options->warm_start = c->has_solution ? 2 : 0;
    options->res_m_max = c->tolerance * factor * factor;
    options->res_g_max = options->res_b_max = options->res_d_max = RESIDUAL_TOLERANCE * factor;
    if (c->has_solution) {
        shift_pairs(&c->pairs, solution, shift);
        predict(qp, solution, options, workspace);
    } else {
        for (int k = 0; k <= qp->dim->N; k++) blasfeo_dvecse(solution->ux[k].m, 0, solution->ux + k, 0);
    }
    scale_all(qp, solution, factor);
    d_ocp_qp_ipm_solve(qp, solution, options, workspace);
    scale_all(qp, solution, 1 / factor);
    c->iterations += workspace->iter;
    c->has_solution = workspace->status == SUCCESS;
    return workspace->status;
}

/* Returns HPIPM's status. A warm start that fails is followed by a cold one. */
static int solve_qp(CondensedQp *c, double shift) {
    int attempts = 1 + c->has_solution, status = NAN_SOL;
    c->iterations = 0;
    condense(c);
    while (attempts-- && status != SUCCESS) status = run_hpipm(c, shift);
    expand(c);
    return status;
}

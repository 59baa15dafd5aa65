/* Solves acados' partially condensed QP with HPIPM, starting from the previous solution. */
#include <math.h>

#include "acados/ocp_qp/ocp_qp_hpipm.h"
#include "blasfeo_d_aux.h"

/* HPIPM raises warm-started multipliers and slacks to at least 0.1, which discards the warm start.
 * A QP's solution scales with its vectors, so solving a magnified copy makes that floor harmless. */
#define MAGNIFICATION 1e6
#define RESIDUAL_TOLERANCE 1e-5

typedef struct {
    double tolerance; /* on complementarity */
    double barrier;   /* how far from its bounds a warm start is put */
    int has_solution, iterations;
} WarmStart;

static void scale(struct blasfeo_dvec *vectors, int count, double factor) {
    for (int k = 0; k < count; k++)
        for (int i = 0; i < vectors[k].m; i++) vectors[k].pa[i] *= factor;
}

static void scale_all(ocp_qp_in *qp, ocp_qp_out *solution, double factor) {
    int blocks = qp->dim->N;
    struct blasfeo_dvec *at_nodes[] = {qp->rqz, qp->d, solution->ux, solution->lam, solution->t};
    for (int i = 0; i < 5; i++) scale(at_nodes[i], blocks + 1, factor);
    scale(qp->b, blocks, factor);
    scale(solution->pi, blocks, factor);
}

/* An interior-point method stalls on the boundary, so move the smaller of each complementary pair off it. */
static void recentre(ocp_qp_out *solution, double barrier) {
    double least = sqrt(barrier);
    for (int k = 0; k <= solution->dim->N; k++)
        for (int i = 0; i < solution->lam[k].m; i++) {
            double *multiplier = solution->lam[k].pa + i, *slack = solution->t[k].pa + i;
            double *larger = *multiplier > *slack ? multiplier : slack, *smaller = larger == slack ? multiplier : slack;
            if (*larger < least) *larger = least;
            *smaller = barrier / *larger;
        }
}

static int run_hpipm(WarmStart *start, ocp_qp_in *qp, ocp_qp_out *solution, struct d_ocp_qp_ipm_arg *options,
                     struct d_ocp_qp_ipm_ws *workspace) {
    double factor = start->has_solution ? MAGNIFICATION : 1;
    options->warm_start = start->has_solution ? 2 : 0;
    options->res_m_max = start->tolerance * factor * factor;
    options->res_g_max = options->res_b_max = options->res_d_max = RESIDUAL_TOLERANCE * factor;
    if (start->has_solution) recentre(solution, start->barrier);
    else
        for (int k = 0; k <= qp->dim->N; k++) blasfeo_dvecse(solution->ux[k].m, 0, solution->ux + k, 0);
    scale_all(qp, solution, factor);
    d_ocp_qp_ipm_solve(qp, solution, options, workspace);
    scale_all(qp, solution, 1 / factor);
    start->iterations += workspace->iter;
    start->has_solution = workspace->status == SUCCESS;
    return workspace->status;
}

/* Returns HPIPM's status. A warm start that fails is followed by a cold one. */
static int solve_qp(WarmStart *start, ocp_qp_xcond_config *condenser, ocp_qp_xcond_solver_opts *options,
                    ocp_qp_xcond_solver_memory *memory, ocp_qp_in *qp, ocp_qp_out *solution) {
    struct d_ocp_qp_ipm_arg *hpipm = ((ocp_qp_hpipm_opts *)options->qp_solver_opts)->hpipm_opts;
    struct d_ocp_qp_ipm_ws *workspace = ((ocp_qp_hpipm_memory *)memory->solver_memory)->hpipm_workspace;
    int attempts = 1 + start->has_solution, status = NAN_SOL;
    start->iterations = 0;
    condenser->condensing(qp, memory->xcond_qp_in, options->xcond_opts, memory->xcond_memory, NULL);
    while (attempts-- && status != SUCCESS)
        status = run_hpipm(start, memory->xcond_qp_in, memory->xcond_qp_out, hpipm, workspace);
    condenser->expansion(memory->xcond_qp_out, solution, options->xcond_opts, memory->xcond_memory, NULL);
    return status;
}

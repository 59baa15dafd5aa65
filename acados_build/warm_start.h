/* Turns the last QP's solution into a starting point for the next.
 * It moves the multipliers with the horizon, takes one Newton step, and sets the barrier by that step's overshoot: a
 * fixed barrier is too large for a quiet cycle or too small for a changing one. The step costs less than an iteration,
 * and is not counted as one.
 * Each inequality has a pair, its multiplier and its slack; HPIPM keeps each kind in one flat array. */
#include <math.h>
#include <string.h>

#include "acados/ocp_qp/ocp_qp_hpipm.h"
#include "hpipm_d_core_qp_ipm.h"
#include "hpipm_d_ocp_qp_kkt.h"

#define LEAST_BARRIER 1e-6
#define MOST_BARRIER 1.0
#define MULTIPLIER_PER_SLACK 100.0 /* their typical sizes, for comparing one with the other */

typedef struct {
    int *index; /* of each pair in the condensed QP, a row for each stage but the first and the last */
    int rows, width;
} PairMap;

static double at_least(double value, double least) { return value > least ? value : least; }

/* Limits that bind at a place on the path bind `by` stages earlier in the next horizon. */
static void shift_pairs(const PairMap *map, ocp_qp_out *solution, double by) {
    double *multipliers = solution->lam->pa, *slacks = solution->t->pa;
    for (int i = 0; i < (map->rows - 1) * map->width; i++) {
        int here = map->index[i], next = map->index[i + map->width];
        multipliers[here] += by * (multipliers[next] - multipliers[here]);
        slacks[here] += by * (slacks[next] - slacks[here]);
    }
}

/* An interior-point method stalls on the boundary, so raise each pair's product to at least `barrier`. */
static void recentre(double *multipliers, double *slacks, int count, double barrier) {
    double least_slack = sqrt(barrier / MULTIPLIER_PER_SLACK), least_multiplier = MULTIPLIER_PER_SLACK * least_slack;
    for (int i = 0; i < count; i++) {
        if (slacks[i] > 0 && multipliers[i] * slacks[i] > barrier) continue;
        if (multipliers[i] > MULTIPLIER_PER_SLACK * slacks[i]) {
            multipliers[i] = at_least(multipliers[i], least_multiplier);
            slacks[i] = barrier / multipliers[i];
        } else {
            slacks[i] = at_least(slacks[i], least_slack);
            multipliers[i] = barrier / slacks[i];
        }
    }
}

/* Takes one whole Newton step on the new QP, which lands on its solution if the same limits bind.
 * How far the step overshoots a boundary tells how much has changed, and so how far inside to start. */
static void predict(ocp_qp_in *qp, ocp_qp_out *solution, struct d_ocp_qp_ipm_arg *options,
                    struct d_ocp_qp_ipm_ws *workspace) {
    struct d_core_qp_ipm_workspace *core = workspace->core_workspace;
    double *multipliers = solution->lam->pa, *slacks = solution->t->pa;
    ocp_qp_out *landing = workspace->sol_step;
    recentre(multipliers, slacks, core->nc, LEAST_BARRIER);
    /* With this right-hand side, HPIPM's linear solve gives the new point itself rather than the step to it. */
    for (int i = 0; i < core->nc; i++) qp->m->pa[i] = -multipliers[i] * slacks[i];
    d_ocp_qp_fact_solve_kkt_step(qp, landing, options, workspace);
    memset(qp->m->pa, 0, sizeof(double) * (size_t)core->nc);
    memcpy(solution->ux->pa, landing->ux->pa, sizeof(double) * (size_t)core->nv);
    memcpy(solution->pi->pa, landing->pi->pa, sizeof(double) * (size_t)core->ne);
    double overshoot = 0;
    for (int i = 0; i < core->nc; i++) {
        multipliers[i] = landing->lam->pa[i], slacks[i] = landing->t->pa[i];
        if (multipliers[i] < 0 || slacks[i] < 0)
            overshoot = at_least(at_least(-slacks[i], -multipliers[i] / MULTIPLIER_PER_SLACK), overshoot);
    }
    recentre(multipliers, slacks, core->nc, fmin(fmax(overshoot * overshoot, LEAST_BARRIER), MOST_BARRIER));
}

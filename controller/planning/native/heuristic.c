#include "heuristic.h"

#include <math.h>
#include <stdlib.h>

enum { UNSEEN, REACHED, SETTLED }; /* the stages of a cell */
static const double NARROW = 0.25; /* room beside the disc below which a cell costs more */
static const double NARROW_PENALTY = 1.5;
static const double DIAGONAL = 1.4142135623730951;

/* The cell that the disc is in, or -1 off the grid. */
static int cell_of(const Heuristic *heuristic, const Placement *placements) {
    const Grid *grid = heuristic->rules->grid;
    const Body *body = &heuristic->rules->model->bodies[heuristic->disc->body];
    Placement at = placements[heuristic->disc->body];
    Point centre = minus(moved(at.axle, at.facing, (body->front - body->rear) / 2), grid->corner);
    double column = centre.x / grid->cell_side, row = centre.y / grid->cell_side;
    if (!(column >= 0 && column < grid->columns && row >= 0 && row < grid->rows)) return -1;
    return (int)row * grid->columns + (int)column;
}

/* A cell is shut only if the disc meets a wall everywhere in it, so no true way is lost. */
static float cell_cost(Heuristic *heuristic, int row, int column) {
    const Grid *grid = heuristic->rules->grid;
    if (row < 0 || row >= grid->rows || column < 0 || column >= grid->columns) return INFINITY;
    float *cost = &heuristic->cell_costs[row * grid->columns + column];
    if (*cost == 0) {
        Point centre = moved(grid->corner, (Point){column + 0.5, row + 0.5}, grid->cell_side);
        double radius = heuristic->disc->radius;
        double room = walls_from_point(heuristic->rules->walls, centre, radius + NARROW) - radius;
        *cost = room < -grid->cell_side / DIAGONAL ? INFINITY : 1 + NARROW_PENALTY * clamp(1 - room / NARROW, 0, 1);
    }
    return *cost;
}

/* By straight and diagonal moves, on open ground. */
static double distance_to_aim(const Heuristic *heuristic, int cell) {
    const Grid *grid = heuristic->rules->grid;
    int rows = abs(cell / grid->columns - heuristic->aim / grid->columns);
    int columns = abs(cell % grid->columns - heuristic->aim % grid->columns);
    return grid->cell_side * (greater(rows, columns) + (DIAGONAL - 1) * lesser(rows, columns));
}

static void reach(Heuristic *heuristic, int cell, float cost) {
    int stage = heuristic->stages[cell];
    if (stage == SETTLED || (stage == REACHED && heuristic->costs_to_go[cell] <= cost)) return;
    heuristic->stages[cell] = REACHED;
    heuristic->costs_to_go[cell] = cost;
    Entry entry = {.priority = cost + distance_to_aim(heuristic, cell), .index = cell};
    heuristic->out_of_memory |= !queue_push(&heuristic->queue, entry);
}

static void settle_next(Heuristic *heuristic) {
    const Grid *grid = heuristic->rules->grid;
    int cell = queue_pop(&heuristic->queue).index, row = cell / grid->columns, column = cell % grid->columns;
    if (heuristic->stages[cell] == SETTLED) return;
    heuristic->stages[cell] = SETTLED;
    for (int r = row - 1; r <= row + 1; r++) {
        for (int c = column - 1; c <= column + 1; c++) {
            float cost = cell_cost(heuristic, r, c);
            bool diagonal = r != row && c != column;
            if (isinf(cost)) continue;
            if (diagonal && isinf(cell_cost(heuristic, r, column)) && isinf(cell_cost(heuristic, row, c))) continue;
            double stride = grid->cell_side * (diagonal ? DIAGONAL : 1);
            reach(heuristic, r * grid->columns + c, heuristic->costs_to_go[cell] + stride * cost);
        }
    }
}

void heuristic_begin(Heuristic *heuristic, const Rules *rules, const Disc *disc, const Roots *asking,
                     const Roots *target) {
    size_t cells = (size_t)rules->grid->rows * rules->grid->columns;
    *heuristic = (Heuristic){
        .rules = rules,
        .disc = disc,
        .cell_costs = calloc(cells, sizeof(float)), /* pages that are never touched take no memory */
        .costs_to_go = calloc(cells, sizeof(float)),
        .stages = calloc(cells, 1),
    };
    Placement placements[MAX_BODIES];
    model_place(rules->model, asking->states, placements);
    heuristic->aim = (int)greater(cell_of(heuristic, placements), 0);
    heuristic->out_of_memory = !heuristic->cell_costs || !heuristic->costs_to_go || !heuristic->stages;
    for (int i = 0; i < target->count && !heuristic->out_of_memory; i++) {
        model_place(rules->model, target->states + i * state_size(rules->model), placements);
        int cell = cell_of(heuristic, placements);
        if (cell >= 0) reach(heuristic, cell, target->costs[i]);
    }
}

double heuristic_cost(Heuristic *heuristic, const Placement *placements, double limit) {
    int cell = cell_of(heuristic, placements), columns = heuristic->rules->grid->columns;
    if (heuristic->out_of_memory || cell < 0 || isinf(cell_cost(heuristic, cell / columns, cell % columns)))
        return INFINITY;
    while (heuristic->stages[cell] != SETTLED) {
        const Queue *queue = &heuristic->queue;
        if (!queue->count || queue->entries[0].priority > limit + distance_to_aim(heuristic, cell)) return INFINITY;
        settle_next(heuristic);
    }
    return heuristic->costs_to_go[cell];
}

void heuristic_free(Heuristic *heuristic) {
    free(heuristic->cell_costs);
    free(heuristic->costs_to_go);
    free(heuristic->stages);
    free(heuristic->queue.entries);
}

#include "guide.h"

#include <math.h>
#include <stdlib.h>

#include "containers.h"

static const double NARROW = 0.25; /* room beside the disc below which a square costs more */
static const double NARROW_TOLL = 1.5;

int guide_square(const Guide *guide, const Model *model, const double *state) {
    Placement placements[MAX_BODIES];
    model_place(model, state, placements);
    const Body *body = &model->bodies[guide->body];
    Placement at = placements[guide->body];
    Point centre = minus(moved(at.axle, at.facing, (body->front - body->rear) / 2), guide->corner);
    double column = centre.x / guide->side, row = centre.y / guide->side;
    if (!(column >= 0 && column < guide->columns && row >= 0 && row < guide->rows)) return -1;
    return (int)row * guide->columns + (int)column;
}

/* A square is shut only if the disc fits nowhere in it. So where the guide finds no way, there is none. */
void guide_survey(Guide *guide, const Walls *walls) {
    double least = guide->radius - guide->side * sqrt(0.5);
    for (int row = 0; row < guide->rows; row++) {
        for (int column = 0; column < guide->columns; column++) {
            Point centre = moved(guide->corner, (Point){column + 0.5, row + 0.5}, guide->side);
            double room = walls_from_point(walls, centre, guide->radius + NARROW + guide->side);
            if (room < -least || !walls_cover(walls, centre)) {
                double narrowness = clamp(1 - (room - guide->radius) / NARROW, 0, 1);
                guide->tolls[row * guide->columns + column] = room < least ? INFINITY : 1 + NARROW_TOLL * narrowness;
            } else {
                guide->tolls[row * guide->columns + column] = INFINITY;
            }
        }
    }
}

/* Dijkstra's algorithm from the given states, which start at the given costs. Returns 0 without memory. */
int guide_spread(const Guide *guide, const Model *model, const double *states, const double *costs, int count,
                 float *ways) {
    Queue queue = {0};
    bool whole = true;
    for (int i = 0; i < guide->rows * guide->columns; i++) ways[i] = INFINITY;
    for (int k = 0; k < count && whole; k++) {
        int square = guide_square(guide, model, states + k * state_size(model));
        if (square < 0 || costs[k] >= ways[square]) continue;
        ways[square] = costs[k];
        whole = queue_push(&queue, (Entry){.priority = ways[square], .index = square});
    }
    while (queue.count && whole) {
        Entry entry = queue_pop(&queue);
        if (entry.priority > ways[entry.index]) continue;
        int row = entry.index / guide->columns, column = entry.index % guide->columns;
        for (int r = row - (row > 0); r <= row + 1 && r < guide->rows; r++) {
            for (int c = column - (column > 0); c <= column + 1 && c < guide->columns; c++) {
                int square = r * guide->columns + c;
                double stride = guide->side * (r != row && c != column ? sqrt(2) : 1);
                float way = entry.priority + stride * guide->tolls[square];
                if (way >= ways[square]) continue;
                ways[square] = way;
                whole &= queue_push(&queue, (Entry){.priority = way, .index = square});
            }
        }
    }
    free(queue.entries);
    return whole;
}

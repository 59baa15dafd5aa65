/* The search's heuristic: the cost of the way round the obstacles for a disc that fits in one of the bodies.
 *
 * Cells are worked out only when the search asks for them, by an A* from the target that is resumed as needed. So they
 * can be small enough to show a thin fence on a site of any size.
 */
#ifndef HEURISTIC_H
#define HEURISTIC_H

#include "containers.h"
#include "walls.h"

typedef struct {
    const Rules *rules;
    const Disc *disc;
    float *cell_costs;  /* per length; 0 if not known yet, and infinite where the disc cannot be */
    float *costs_to_go; /* the best so far, in cells that have been reached */
    unsigned char *stages;
    Queue queue;
    int aim; /* the cell towards which the A* spreads first */
    bool out_of_memory;
} Heuristic;

/* For the way from the `asking` roots to the `target` roots. Sets `out_of_memory` if it fails. */
void heuristic_begin(Heuristic *heuristic, const Rules *rules, const Disc *disc, const Roots *asking,
                     const Roots *target);
void heuristic_free(Heuristic *heuristic);

/* Infinite if there is no way. It may also be where the way costs more than `limit`. */
double heuristic_cost(Heuristic *heuristic, const Placement *placements, double limit);

#endif

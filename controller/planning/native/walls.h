/* Distances from the outline of the free ground. */
#ifndef WALLS_H
#define WALLS_H

#include <stdbool.h>

#include "model.h"

typedef void Visitor(const Edge *edge, void *context);

Box box_round(const Point *points, int count, double margin);

/* Calls `visit` for each edge whose box meets this one. */
void walls_visit(const Walls *walls, Box box, Visitor *visit, void *context);

/* Whether a point is off the free ground. */
bool walls_cover(const Walls *walls, Point point);

/* Gives `reach` if no edge is nearer. */
double walls_from_point(const Walls *walls, Point point, double reach);

Point edge_nearest(const Edge *edge, Point point);

/* From the body's nearest point to `point`, all as the body sees them. Zero inside it. */
static inline Point beyond_body(const Body *body, Point point) {
    return (Point){point.x - clamp(point.x, -body->rear, body->front),
                   point.y - clamp(point.y, -body->half_width, body->half_width)};
}

#endif

#include "walls.h"

#include <math.h>

enum { MAX_DEPTH = 64 };

Box box_round(const Point *points, int count, double margin) {
    Box box = {points[0], points[0]};
    for (int i = 1; i < count; i++) {
        box.low = (Point){lesser(box.low.x, points[i].x), lesser(box.low.y, points[i].y)};
        box.high = (Point){greater(box.high.x, points[i].x), greater(box.high.y, points[i].y)};
    }
    return (Box){{box.low.x - margin, box.low.y - margin}, {box.high.x + margin, box.high.y + margin}};
}

void walls_visit(const Walls *walls, Box box, Visitor *visit, void *context) {
    int waiting[MAX_DEPTH] = {1}, count = 1;
    while (count) {
        int index = waiting[--count];
        const Box *other = &walls->boxes[index];
        if (other->low.x > box.high.x || other->high.x < box.low.x) continue;
        if (other->low.y > box.high.y || other->high.y < box.low.y) continue;
        if (index >= walls->leaves) {
            visit(&walls->edges[index - walls->leaves], context);
        } else {
            waiting[count++] = 2 * index;
            waiting[count++] = 2 * index + 1;
        }
    }
}

Point edge_nearest(const Edge *edge, Point point) {
    Point along = minus(edge->to, edge->from);
    return moved(edge->from, along, clamp(dot(minus(point, edge->from), along) / dot(along, along), 0, 1));
}

static double squared_distance(const Edge *edge, Point point) {
    Point away = minus(point, edge_nearest(edge, point));
    return dot(away, away);
}

typedef struct {
    Point from;
    bool covered;
} Ray;

static void count_crossing(const Edge *edge, void *context) {
    Ray *ray = context;
    bool rises = edge->to.y > ray->from.y;
    if ((edge->from.y > ray->from.y) == rises) return;
    if ((cross(minus(edge->to, edge->from), minus(ray->from, edge->from)) > 0) == rises) ray->covered = !ray->covered;
}

bool walls_cover(const Walls *walls, Point point) {
    Ray ray = {point, true};
    walls_visit(walls, (Box){point, {INFINITY, point.y}}, count_crossing, &ray);
    return ray.covered;
}

typedef struct {
    Point point;
    double squared;
} NearPoint;

static void near_point(const Edge *edge, void *context) {
    NearPoint *near = context;
    near->squared = lesser(near->squared, squared_distance(edge, near->point));
}

double walls_from_point(const Walls *walls, Point point, double reach) {
    NearPoint near = {point, reach * reach};
    walls_visit(walls, box_round(&point, 1, reach), near_point, &near);
    return sqrt(near.squared);
}

typedef struct {
    const Body *body;
    Placement at;
    Point corners[4];
    double squared;
} NearBody;

static void near_body(const Edge *edge, void *context) {
    NearBody *near = context;
    const Body *body = near->body;
    Point from = seen_from(near->at, edge->from), to = seen_from(near->at, edge->to);
    double lengthways = greater(lesser(from.x, to.x) - body->front, -body->rear - greater(from.x, to.x));
    double sideways = greater(lesser(from.y, to.y), -greater(from.y, to.y)) - body->half_width;
    double apart = greater(lengthways, sideways);
    if (apart > 0 && apart * apart >= near->squared) return;

    int on_the_left = 0;
    for (int i = 0; i < 4; i++) {
        on_the_left += cross(minus(edge->to, edge->from), minus(near->corners[i], edge->from)) > 0;
        near->squared = lesser(near->squared, squared_distance(edge, near->corners[i]));
    }
    Point beyond = beyond_body(body, from); /* `to` is the next edge's `from` */
    near->squared = lesser(near->squared, dot(beyond, beyond));
    if (apart <= 0 && on_the_left > 0 && on_the_left < 4) near->squared = 0;
}

double walls_from_vehicle(const Walls *walls, const Model *model, const double *state, double reach) {
    Placement placements[MAX_BODIES];
    model_place(model, state, placements);
    NearBody near = {.squared = reach * reach};
    for (int i = 0; i <= model->trailers && near.squared > 0; i++) {
        near.body = &model->bodies[i];
        near.at = placements[i];
        body_corners(near.body, near.at, near.corners);
        walls_visit(walls, box_round(near.corners, 4, reach), near_body, &near);
    }
    return sqrt(near.squared);
}

void measure_clearances(const Walls *walls, const Model *model, const double *states, int count, double reach,
                        double *clearances) {
    for (int k = 0; k < count; k++) {
        const double *state = states + k * state_size(model);
        Placement placements[MAX_BODIES];
        model_place(model, state, placements);
        clearances[k] = walls_from_vehicle(walls, model, state, reach);
        for (int i = 0; i <= model->trailers && clearances[k] > 0; i++)
            if (walls_cover(walls, placements[i].axle)) clearances[k] = 0;
    }
}

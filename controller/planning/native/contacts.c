/* The distances between a trajectory's bodies and the walls near them, with their gradients.
 *
 * Two polygons are nearest at a corner of one of them. So there are two kinds of contact: a body's corner against an
 * edge, at the end of an interval, and a corner of the walls against a body, wherever in the interval it is nearest.
 */
#include <math.h>

#include "walls.h"

enum { EDGES_PER_CORNER = 2, SECTORS = 6, CONTACTS_PER_BODY = 4 * EDGES_PER_CORNER + SECTORS, NARROWINGS = 16 };

typedef struct {
    double distance; /* negative if they overlap */
    double share;    /* of the interval */
    Point point;
    Point away; /* the unit vector in which the body must move there */
} Contact;

typedef struct {
    const Body *body;
    Placement from, to;
    Point corners[8]; /* at the interval's end, then at its start */
    bool covered[4];
    double reach;
    Contact contacts[CONTACTS_PER_BODY];
} Sweep;

static double length_of(Point vector) { return sqrt(dot(vector, vector)); }
static Point scaled(Point vector, double factor) { return moved((Point){0, 0}, vector, factor); }

static Placement placement_at(const Sweep *sweep, double share) {
    Point facing = moved(sweep->from.facing, minus(sweep->to.facing, sweep->from.facing), share);
    return (Placement){moved(sweep->from.axle, minus(sweep->to.axle, sweep->from.axle), share),
                       scaled(facing, 1 / length_of(facing))};
}

static Contact against_body(const Sweep *sweep, Point point, double share) {
    const Body *body = sweep->body;
    Placement at = placement_at(sweep, share);
    Point seen = seen_from(at, point), outwards = beyond_body(body, seen);
    double distance = length_of(outwards);
    if (distance > 0) {
        outwards = scaled(outwards, 1 / distance);
    } else {
        double ahead = seen.x - body->front, behind = -body->rear - seen.x, beside = fabs(seen.y) - body->half_width;
        distance = greater(greater(ahead, behind), beside);
        outwards = distance == beside ? (Point){0, copysign(1, seen.y)} : (Point){distance == ahead ? 1 : -1, 0};
    }
    Point left = {-at.facing.y, at.facing.x};
    return (Contact){distance, share, point, moved(scaled(at.facing, -outwards.x), left, -outwards.y)};
}

/* Keeps the nearest for the front, middle and rear of each side, so that a finely drawn wall adds few. */
static void try_corner_of_walls(Sweep *sweep, Point point) {
    double low = 0, high = 1;
    for (int i = 0; i < NARROWINGS; i++) {
        double third = (high - low) / 3;
        double early = against_body(sweep, point, low + third).distance;
        double late = against_body(sweep, point, high - third).distance;
        if (early < late) high -= third;
        else low += third;
    }
    if (low == 0) return; /* the interval before has it */
    Contact contact = against_body(sweep, point, high == 1 ? 1 : (low + high) / 2);
    const Body *body = sweep->body;
    Point seen = seen_from(sweep->to, point);
    int part = (int)clamp(SECTORS / 2 * (seen.x + body->rear) / (body->front + body->rear), 0, SECTORS / 2 - 1);
    Contact *kept = &sweep->contacts[4 * EDGES_PER_CORNER + 2 * part + (seen.y > 0)];
    if (contact.distance < kept->distance) *kept = contact;
}

static void try_corner_of_body(Sweep *sweep, int corner, const Edge *edge) {
    Point point = sweep->corners[corner], along = minus(edge->to, edge->from), offset = minus(point, edge->from);
    double length = length_of(along);
    Contact contact = {cross(along, offset) / length, 1, point, {-along.y / length, along.x / length}};
    Contact *kept = &sweep->contacts[EDGES_PER_CORNER * corner];
    if (sweep->covered[corner]) { /* only the shortest way out counts */
        Point out = minus(edge_nearest(edge, point), point);
        double depth = length_of(out);
        if (depth > 0) contact.away = scaled(out, 1 / depth);
        contact.distance = -depth;
        if (depth < fabs(kept->distance)) *kept = contact;
        return;
    }
    if (contact.distance < 0 || dot(along, offset) < 0 || dot(along, offset) > length * length) return;
    if (kept[1].distance > kept[0].distance) kept++;
    if (contact.distance < kept->distance) *kept = contact;
}

static void try_edge(const Edge *edge, void *context) {
    Sweep *sweep = context;
    double travel = 0;
    for (int corner = 0; corner < 4; corner++) {
        try_corner_of_body(sweep, corner, edge);
        travel = greater(travel, length_of(minus(sweep->corners[corner], sweep->corners[corner + 4])));
    }
    double half_way = against_body(sweep, edge->from, 0.5).distance;
    if (half_way < sweep->reach + travel / 2) try_corner_of_walls(sweep, edge->from);
}

/* A body turns about the last axle with the heading, and about each hitch behind it with that joint. */
static void write_gradient(const Model *model, const double *from, int body, const Contact *contact, double *gradient) {
    double state[MAX_STATE];
    Placement placements[MAX_BODIES];
    const double *to = from + state_size(model);
    for (int i = 0; i < state_size(model); i++) state[i] = from[i] + contact->share * (to[i] - from[i]);
    model_place(model, state, placements);
    gradient[X] = contact->away.x;
    gradient[Y] = contact->away.y;
    gradient[HEADING] = cross(minus(contact->point, placements[model->trailers].axle), contact->away);
    for (int i = 0; i < model->trailers; i++) {
        Point hitch = moved(placements[i + 1].axle, placements[i + 1].facing, model->lengths[i]);
        gradient[FIRST_JOINT + i] = i >= body ? cross(minus(contact->point, hitch), contact->away) : 0;
    }
}

int most_contacts(const Model *model, int intervals) { return intervals * (model->trailers + 1) * CONTACTS_PER_BODY; }

int find_contacts(const Walls *walls, const Model *model, const double *states, int intervals, double reach,
                  double *positions, double *distances, double *gradients) {
    int count = 0;
    for (int k = 0; k < intervals; k++) {
        const double *state = states + k * state_size(model);
        Placement from[MAX_BODIES], to[MAX_BODIES];
        model_place(model, state, from);
        model_place(model, state + state_size(model), to);
        for (int body = 0; body <= model->trailers; body++) {
            Sweep sweep = {.body = &model->bodies[body], .from = from[body], .to = to[body], .reach = reach};
            body_corners(sweep.body, sweep.to, sweep.corners);
            body_corners(sweep.body, sweep.from, sweep.corners + 4);
            for (int i = 0; i < 4; i++) sweep.covered[i] = walls_cover(walls, sweep.corners[i]);
            for (int i = 0; i < CONTACTS_PER_BODY; i++) sweep.contacts[i].distance = INFINITY;
            walls_visit(walls, box_round(sweep.corners, 8, reach), try_edge, &sweep);
            for (int i = 0; i < CONTACTS_PER_BODY; i++) {
                if (sweep.contacts[i].distance >= reach) continue;
                positions[count] = k + sweep.contacts[i].share;
                distances[count] = sweep.contacts[i].distance;
                write_gradient(model, state, body, &sweep.contacts[i], gradients + count++ * first_steering(model));
            }
        }
    }
    return count;
}

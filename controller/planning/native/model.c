#include "model.h"

/* The cosine and the sine, to 1e-13: Taylor's series about the nearest right angle. It is inlined, unlike libm's. */
static inline Point unit(double angle) {
    int64_t quarters = whole_below(angle * (4 / TURN) + 0.5);
    double a = angle - quarters * (TURN / 4), a2 = a * a, a4 = a2 * a2, a8 = a4 * a4;
    double cosine = (1 - a2 * (1. / 2)) + a4 * (1. / 24 - a2 * (1. / 720)) +
                    a8 * ((1. / 40320 - a2 * (1. / 3628800)) + a4 * (1. / 479001600 - a2 * (1. / 87178291200)));
    double sine = a * ((1 - a2 * (1. / 6)) + a4 * (1. / 120 - a2 * (1. / 5040)) +
                       a8 * ((1. / 362880 - a2 * (1. / 39916800)) + a4 * (1. / 6227020800)));
    Point within = quarters & 1 ? (Point){-sine, cosine} : (Point){cosine, sine};
    return quarters & 2 ? (Point){-within.x, -within.y} : within;
}

static double tangent(double angle) {
    Point direction = unit(angle);
    return direction.y / direction.x;
}

static Point turned(Point a, Point by) { return (Point){a.x * by.x - a.y * by.y, a.y * by.x + a.x * by.y}; }

double model_rates(const Model *model, const double *state, double *rates) {
    const double *steering = state + first_steering(model);
    double turn = steering[0];
    Point velocity = {1, 0}; /* of the axle ahead, as its own body sees it */
    for (int i = 0; i < model->trailers; i++) {
        Point hitch = {velocity.x, velocity.y - model->hitch_offsets[i] * turn};
        hitch = turned(hitch, unit(state[FIRST_JOINT + i]));
        velocity = (Point){hitch.x, model->wheels[i] ? hitch.x * tangent(steering[model->wheels[i]]) : 0};
        double next_turn = (hitch.y - velocity.y) / model->lengths[i];
        rates[FIRST_JOINT + i] = turn - next_turn;
        turn = next_turn;
    }
    Point on_ground = turned(velocity, unit(state[HEADING]));
    rates[X] = on_ground.x;
    rates[Y] = on_ground.y;
    rates[HEADING] = turn;
    return velocity.x;
}

/* The state after a share of a step, at the given rates. */
static void part_way(const Model *model, const double *state, const double *steering, const double *rates,
                     double travel, double share, double *result) {
    int first = first_steering(model);
    for (int i = 0; i < first; i++) result[i] = state[i] + share * travel * rates[i];
    for (int i = 0; i < model->actuators; i++)
        result[first + i] = state[first + i] + share * (steering[i] - state[first + i]);
}

void model_drive(const Model *model, double *state, const double *steering, double travel) {
    static const double SHARES[3] = {0.5, 0.5, 1};
    double rates[4][MAX_STATE], probe[MAX_STATE], mean[MAX_STATE];
    model_rates(model, state, rates[0]);
    for (int stage = 0; stage < 3; stage++) {
        part_way(model, state, steering, rates[stage], travel, SHARES[stage], probe);
        model_rates(model, probe, rates[stage + 1]);
    }
    for (int i = 0; i < first_steering(model); i++)
        mean[i] = (rates[0][i] + 2 * rates[1][i] + 2 * rates[2][i] + rates[3][i]) / 6;
    part_way(model, state, steering, mean, travel, 1, state);
}

double model_drive_roughly(const Model *model, double *state, const double *steering, double travel) {
    double rates[MAX_STATE], middle[MAX_STATE];
    model_rates(model, state, rates);
    part_way(model, state, steering, rates, travel, 0.5, middle);
    double advance = model_rates(model, middle, rates);
    part_way(model, state, steering, rates, travel, 1, state);
    return advance;
}

void model_place(const Model *model, const double *state, Placement *placements) {
    double heading = state[HEADING];
    placements[model->trailers] = (Placement){{state[X], state[Y]}, unit(heading)};
    for (int i = model->trailers - 1; i >= 0; i--) {
        Point hitch = moved(placements[i + 1].axle, placements[i + 1].facing, model->lengths[i]);
        heading += state[FIRST_JOINT + i];
        Point facing = unit(heading);
        placements[i] = (Placement){moved(hitch, facing, model->hitch_offsets[i]), facing};
    }
}

void body_corners(const Body *body, Placement at, Point corners[4]) {
    Point left = {-at.facing.y, at.facing.x};
    Point nose = moved(at.axle, at.facing, body->front), tail = moved(at.axle, at.facing, -body->rear);
    corners[0] = moved(nose, left, body->half_width);
    corners[1] = moved(nose, left, -body->half_width);
    corners[2] = moved(tail, left, -body->half_width);
    corners[3] = moved(tail, left, body->half_width);
}

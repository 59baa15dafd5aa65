/* The kinematics of controller/vehicle/kinematics.py, and where the bodies are. */
#ifndef MODEL_H
#define MODEL_H

#include <stdint.h>

#include "interface.h"

#define TURN 6.283185307179586
enum { X, Y, HEADING, FIRST_JOINT, MAX_STATE = FIRST_JOINT + MAX_TRAILERS + MAX_BODIES };

typedef struct {
    Point axle;
    Point facing; /* a unit vector */
} Placement;

static inline int first_steering(const Model *model) { return FIRST_JOINT + model->trailers; }
static inline int state_size(const Model *model) { return first_steering(model) + model->actuators; }

static inline Point minus(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y}; }
static inline Point moved(Point from, Point way, double times) {
    return (Point){from.x + times * way.x, from.y + times * way.y};
}
static inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
static inline double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double value, double low, double high) { return lesser(greater(value, low), high); }

/* As floor and remainder, which are calls into libm and take much of a search's time. */
static inline int64_t whole_below(double value) { return (int64_t)value - ((int64_t)value > value); }
static inline double wrapped(double angle) { return angle - TURN * whole_below(angle / TURN + 0.5); }

/* As a body sees it: x ahead of its axle and y to the left. */
static inline Point seen_from(Placement at, Point point) {
    Point offset = minus(point, at.axle);
    return (Point){dot(at.facing, offset), cross(at.facing, offset)};
}

/* The rates of the pose and the joints per length that the tractor drives forwards. Returns the last axle's. */
double model_rates(const Model *model, const double *state, double *rates);

/* As `model_drive`, with one step of second order. Returns the last axle's share of the way. */
double model_drive_roughly(const Model *model, double *state, const double *steering, double travel);

/* Of every body, the tractor first. */
void model_place(const Model *model, const double *state, Placement *placements);

void body_corners(const Body *body, Placement at, Point corners[4]);

#endif

/* The kinematics of controller/vehicle/kinematics.py, and where the bodies are.
 *
 * A state is x, y and theta of the last axle, the joint angles, then the steering. Lengths are in the planner's unit
 * (see units.py), which is about one segment of the vehicle. native.py mirrors the structures that Python fills.
 */
#ifndef MODEL_H
#define MODEL_H

enum { MAX_TRAILERS = 12, MAX_BODIES = MAX_TRAILERS + 1, MAX_STATE = 3 + MAX_TRAILERS + MAX_BODIES };
enum { X, Y, HEADING, FIRST_JOINT };

typedef struct {
    double x, y;
} Point;

typedef struct {
    double front, rear, half_width; /* from the axle */
} Body;

typedef struct {
    int trailers, actuators;
    int wheels[MAX_TRAILERS]; /* where each trailer's gamma is in the steering; 0 if it has none */
    double hitch_offsets[MAX_TRAILERS], lengths[MAX_TRAILERS];
    Body bodies[MAX_BODIES];
} Model;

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

/* As a body sees it: x ahead of its axle and y to the left. */
static inline Point seen_from(Placement at, Point point) {
    Point offset = minus(point, at.axle);
    return (Point){dot(at.facing, offset), cross(at.facing, offset)};
}

/* The rates of the pose and the joints per length that the tractor drives forwards. Returns the last axle's. */
double model_rates(const Model *model, const double *state, double *rates);

/* Drives `way`, negative in reverse, while the steering changes evenly to `steering`. One step of fourth order. */
void model_drive(const Model *model, double *state, const double *steering, double way);

/* The same with one step of second order. Returns the last axle's share of the way. */
double model_drive_roughly(const Model *model, double *state, const double *steering, double way);

/* Of every body, the tractor first. */
void model_place(const Model *model, const double *state, Placement *placements);

void body_corners(const Body *body, Placement at, Point corners[4]);

#endif

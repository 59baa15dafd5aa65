/* All that Python and C share. interface.py reads this file, so it holds only plain enums, structs and prototypes.
 *
 * A state is x, y and theta of the last axle, the joint angles, then the steering. Lengths are in the planner's unit
 * (see units.py), which is about one segment of the vehicle. A travel is the tractor's way, negative in reverse.
 */
#ifndef INTERFACE_H
#define INTERFACE_H

enum { MAX_TRAILERS = 12, MAX_BODIES = 13, DISCS = 2 };
enum { FROM_START = 0, FROM_GOAL = 1 };
enum { OUT_OF_MEMORY = -1 };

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
    Point from, to; /* the free ground is on the left */
} Edge;

typedef struct {
    Point low, high;
} Box;

/* The outline of the free ground, in a tree of bounding boxes.
 * Box 1 holds boxes 2 and 3, and so on. Box `leaves + i` holds edge i, or is empty. */
typedef struct {
    int leaves;
    const Box *boxes;
    const Edge *edges;
} Walls;

/* The cells on which the heuristic finds a disc's way round the obstacles. */
typedef struct {
    Point corner;
    double cell_side;
    int columns, rows;
} Grid;

/* A disc at the centre of a body. The heuristic is the mean way of the tractor's and a trailer's, since
 * the one that leads is the first to show where a move is going. */
typedef struct {
    int body;
    double radius; /* with the clearance */
} Disc;

/* A motion primitive is a feedback law that is held for `steps` steps; see primitives.py. */
typedef struct {
    int count, steps;
    double step;
    const double *gears;     /* of each primitive */
    const double *targets;   /* its joint angles and steering */
    const double *gains;     /* its matrix, from the errors of those to the change of the steering */
    const double *penalties; /* its cost per length, besides its gear's */
    const double *steering_limits, *steering_steps;
} Primitives;

/* What both trees of a search go by. */
typedef struct {
    const Model *model;
    const Walls *walls;
    const Grid *grid;
    Disc discs[DISCS];
    const Primitives *primitives;
    int may_reverse;
    int joint_rows;
    const double *joint_weights, *joint_limits; /* |row of weights . joint angles| <= limit */
    double least_advance;                       /* of the last axle, per length of the tractor */
    double clearance, comfort;                  /* less than the first is forbidden, and less than the second costs */
    double escape;                              /* the way from a root over which its tree's own limits hold */
    double reverse_penalty;                     /* the cost per length, against 1 forwards */
    double long_reverse, long_reverse_penalty;  /* beyond this length, a leg in reverse costs this instead */
    double cusp_penalty;
    double crowding_penalty; /* for each node that a coarse cell already has */
    double cell_scale;       /* of the cells that hold one node each; 1 suits the usual primitives */
} Rules;

/* Where a tree begins. */
typedef struct {
    int gear; /* in which the vehicle must leave or reach a root; 0 for either */
    int count;
    const double *states, *costs;
    double heading, turning_radius; /* the roots' heading, and the way per radian to turn to it; 0 if they have none */
    double clearance;
    const double *joint_limits;
} Roots;

typedef struct Search Search;

/* The structures must outlive the search. Returns NULL without memory. */
Search *search_begin(const Rules *rules, const Roots *start, const Roots *goal);
void search_end(Search *search);

/* Adds up to `nodes` to each tree, and gives the two sizes. Returns the number of connections, or OUT_OF_MEMORY. */
int search_grow(Search *search, int nodes, double widest_gap, int *sizes);

/* Gives the best connection's two nodes and its cost, and forgets all at that spot. Returns how many are left. */
int search_take_connection(Search *search, double gap_penalty, int *nodes, double *cost);

/* From here on, only connections that cost less than this are of interest. Returns how many there are. */
int search_bound(Search *search, double bound);

/* How far a tree's farthest node is from its own root, as driven. */
double search_reach(const Search *search, int side);

int search_depth(const Search *search, int side, int node);

/* The state after each step from a root to a node, and the gear of each step. Returns the root's number. */
int search_branch(const Search *search, int side, int node, double *states, double *gears);

/* The clearance of each of many states, which need not be on the free ground. It is at most `reach`. */
void measure_clearances(const Walls *walls, const Model *model, const double *states, int count, double reach,
                        double *clearances);

/* Lists the contacts nearer than `reach`, and returns their number. A position is an interval's number plus a share. */
int find_contacts(const Walls *walls, const Model *model, const double *states, int intervals, double reach,
                  double *positions, double *distances, double *gradients);
int most_contacts(const Model *model, int intervals);

/* Interval k drives `travels[k]` from state k to the steering of state k + 1.
 * Writes the state after each of `pieces` equal parts of every interval. */
void shoot_intervals(const Model *model, const double *states, const double *travels, int intervals, int pieces,
                     double *results);

/* For each interval: the pose and joints at its end, and their Jacobian by its state, next steering and travel. */
void linearise_intervals(const Model *model, const double *states, const double *travels, int intervals, double *ends,
                         double *jacobians);

/* Drives `travel` while the steering changes evenly to `steering`. One step of fourth order. */
void model_drive(const Model *model, double *state, const double *steering, double travel);

/* Gives `reach` if no edge is nearer, and 0 for a body that an edge cuts. */
double walls_from_vehicle(const Walls *walls, const Model *model, const double *state, double reach);

#endif

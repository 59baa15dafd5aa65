/* One of the search's two trees: hybrid A* from the start, or from the goal with time running backwards. */
#ifndef TREE_H
#define TREE_H

#include "containers.h"
#include "guide.h"

/* What both trees go by. A motion is a feedback law that is held for `steps` steps; see motions.py. */
typedef struct {
    const Model *model;
    const Walls *walls;
    const Guide *guide;
    int motions, steps;
    double step;
    const double *gears;   /* of each motion */
    const double *targets; /* each motion's joint angles and steering */
    const double *gains;   /* each motion's matrix, from the errors of those to the change of the steering */
    const double *fares;   /* each motion's cost per length, besides its gear's */
    const double *steering_limits, *steering_steps;
    int joint_rows;
    const double *joint_weights, *joint_limits; /* |row of weights . joint angles| <= limit */
    double least_advance;
    double clearance, comfort; /* less than the first is forbidden, and less than the second costs */
    double escape;             /* the way from a root over which its tree's own limits hold */
    double reverse_cost, cusp_cost;
    double crowding; /* the price of each node that a district already has */
} Rules;

typedef struct {
    int time; /* 1 from the start, -1 from the goal */
    int gear; /* in which the vehicle must leave or reach a root; 0 for either */
    int count;
    const double *states, *costs;
    const float *ways; /* for each square of the guide, to the other tree's roots */
    double heading, radius; /* the other roots' heading, and the way per radian to turn to it; 0 if they have none */
    double clearance;
    const double *joint_limits;
} Roots;

typedef struct {
    int parent;    /* -1 for a root */
    int motion;    /* from the parent; for a root, its number */
    int gear;      /* as the vehicle will drive it */
    int neighbour; /* the node before it in its district, or -1 */
    float cost, driven;
} Node;

typedef struct {
    const Rules *rules;
    Roots roots;
    Node *nodes;
    double *states;
    int count, node_capacity, state_capacity;
    Queue queue;
    Table cells;     /* fine, in pose and joints: each holds one node */
    Table districts; /* coarse, in pose alone: each lists its nodes */
    float bound; /* the cost of a route that is known; nodes that cannot beat it are left out */
    bool out_of_memory;
} Tree;

#define TURN 6.283185307179586
#define DISTRICT_SIDE 0.5
enum { DISTRICT_HEADINGS = 18 };

/* Coordinates are in sides of a district, and the heading in radians. */
uint64_t district_key(double x, double y, double heading);

static inline double *node_state(const Tree *tree, int node) {
    return tree->states + (size_t)node * state_size(tree->rules->model);
}

void tree_plant(Tree *tree, const Rules *rules, const Roots *roots);
void tree_free(Tree *tree);

/* Adds the most promising node. Returns its index, or -1 if there is none left. */
int tree_grow(Tree *tree);

/* One step of a motion. Returns the last axle's share of the way. */
double motion_step(const Rules *rules, int motion, double *state);

#endif

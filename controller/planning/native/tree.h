/* One of the search's two trees: hybrid A* from the start, or from the goal with time running backwards. */
#ifndef TREE_H
#define TREE_H

#include "heuristic.h"

typedef struct {
    int parent;    /* -1 for a root */
    int primitive; /* from the parent; for a root, its number */
    int gear;      /* as the vehicle will drive it */
    int neighbour; /* the node before it in its coarse cell, or -1 */
    float cost;
    float driven, leg_length; /* from the root, and from the last cusp */
} Node;

typedef struct {
    const Rules *rules;
    const Roots *roots, *target;
    int time; /* 1 from the start, -1 from the goal */
    Heuristic heuristics[DISCS];
    Node *nodes;
    double *states;
    int count, node_capacity, state_capacity;
    Queue queue;
    Table cells;        /* in pose and joints: each holds one node */
    Table coarse_cells; /* in pose alone: each lists its nodes */
    float bound;        /* the cost of a plan that is known; nodes that cannot beat it are left out */
    bool out_of_memory;
} Tree;

#define COARSE_SIDE 0.5
enum { COARSE_HEADINGS = 18 };

/* Coordinates are in sides of a coarse cell, and the heading in radians. */
uint64_t coarse_key(double x, double y, double heading);

static inline double *node_state(const Tree *tree, int node) {
    return tree->states + (size_t)node * state_size(tree->rules->model);
}

/* Sets `out_of_memory` if it fails, as `tree_grow` does. The tree must be freed all the same. */
void tree_begin(Tree *tree, const Rules *rules, const Roots *roots, const Roots *target, int time);
void tree_free(Tree *tree);

/* Adds the node of the lowest priority. Returns its index, or -1 if there is none left. */
int tree_grow(Tree *tree);

/* One step of a primitive. Returns the last axle's share of the way. */
double primitive_step(const Rules *rules, int primitive, double *state);

#endif

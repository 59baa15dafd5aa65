/* A node's priority is g + w h + crowding: its cost so far, the weighted heuristic, and a penalty for a full cell. */
#include "tree.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double CELL_SIDE = 0.1, CELL_HEADINGS = 72, CELL_JOINT = 0.12;
static const double HEURISTIC_WEIGHT = 1.5;
static const double HEURISTIC_JUMP = 10.0; /* a child whose heuristic is so much higher has passed through a wall */
static const double CLOSE_PENALTY = 2.0;   /* per length, at the least clearance */
static const double FOLDED_PENALTY = 30.0; /* per length and radian past a joint's limit */

static int64_t heading_bin(double heading, double bins) {
    double turns = heading / TURN;
    return (int64_t)((turns - whole_below(turns)) * bins);
}

uint64_t coarse_key(double x, double y, double heading) {
    return key_with(key_with(key_with(0, whole_below(x)), whole_below(y)), heading_bin(heading, COARSE_HEADINGS));
}

static uint64_t coarse_cell_of(const double *state) {
    return coarse_key(state[X] / COARSE_SIDE, state[Y] / COARSE_SIDE, state[HEADING]);
}

static uint64_t cell_of(const Rules *rules, const double *state, int gear) {
    double side = CELL_SIDE * rules->cell_scale, joint = CELL_JOINT * rules->cell_scale;
    uint64_t key = key_with(key_with(0, whole_below(state[X] / side)), whole_below(state[Y] / side));
    key = key_with(key_with(key, gear), heading_bin(state[HEADING], CELL_HEADINGS / rules->cell_scale));
    for (int i = 0; i < rules->model->trailers; i++)
        key = key_with(key, whole_below(state[FIRST_JOINT + i] / joint + 0.5));
    return key;
}

/* Sends the search elsewhere before it fills a dead end. It rises in doublings, so an entry is seldom queued again. */
static float crowding(const Tree *tree, uint64_t coarse_cell) {
    int count = table_get(&tree->coarse_cells, coarse_cell).count;
    while (count & (count - 1)) count &= count - 1;
    return tree->rules->crowding_penalty * count;
}

double primitive_step(const Rules *rules, int primitive, double *state) {
    const Model *model = rules->model;
    const Primitives *all = rules->primitives;
    int angles = model->trailers + model->actuators;
    const double *target = all->targets + primitive * angles;
    double steering[MAX_BODIES];
    for (int i = 0; i < model->actuators; i++) {
        const double *gain = all->gains + (primitive * model->actuators + i) * angles;
        double change = 0, now = state[first_steering(model) + i];
        for (int j = 0; j < angles; j++) change += gain[j] * (target[j] - state[FIRST_JOINT + j]);
        double wish = clamp(now + change, -all->steering_limits[i], all->steering_limits[i]);
        steering[i] = clamp(wish, now - all->steering_steps[i], now + all->steering_steps[i]);
    }
    return model_drive_roughly(model, state, steering, all->gears[primitive] * all->step);
}

static double joint_excess(const Rules *rules, const double *limits, const double *state) {
    int trailers = rules->model->trailers;
    double excess = 0;
    for (int row = 0; row < rules->joint_rows; row++) {
        double sum = 0;
        for (int i = 0; i < trailers; i++) sum += rules->joint_weights[row * trailers + i] * state[FIRST_JOINT + i];
        excess = greater(excess, fabs(sum) - limits[row]);
    }
    return excess;
}

static double gear_penalty(const Rules *rules, int gear, double leg_length) {
    if (gear > 0) return 1;
    return leg_length < rules->long_reverse ? rules->reverse_penalty : rules->long_reverse_penalty;
}

/* Drives a primitive from a node, into `child` and `state`. Returns whether it keeps to the rules. */
static bool drive(const Tree *tree, int parent, int primitive, bool mind_walls, Node *child, double *state) {
    const Rules *rules = tree->rules;
    const Primitives *all = rules->primitives;
    const Node *from = &tree->nodes[parent];
    int gear = tree->time * (int)all->gears[primitive];
    bool cusp = from->gear == -gear, escaping = from->driven < rules->escape;
    if ((cusp && from->parent < 0) || (gear < 0 && !rules->may_reverse)) return false;
    memcpy(state, node_state(tree, parent), state_size(rules->model) * sizeof(double));
    double length = all->steps * all->step, leg_length = cusp ? 0 : from->leg_length;
    double cost = length * (gear_penalty(rules, gear, leg_length) + all->penalties[primitive]);
    if (cusp) cost += rules->cusp_penalty;
    for (int step = 0; step < all->steps; step++) {
        double advance = primitive_step(rules, primitive, state);
        if (advance < (escaping ? 0 : rules->least_advance)) return false;
        double excess = joint_excess(rules, rules->joint_limits, state);
        if (excess > 0 && (!escaping || joint_excess(rules, tree->roots->joint_limits, state) > 0)) return false;
        cost += all->step * FOLDED_PENALTY * excess;
        if (mind_walls) {
            double room = walls_from_vehicle(rules->walls, rules->model, state, rules->comfort);
            if (room < (escaping ? tree->roots->clearance : rules->clearance)) return false;
            cost += all->step * CLOSE_PENALTY * (rules->comfort - room) / (rules->comfort - rules->clearance);
        }
    }
    *child = (Node){parent, primitive, gear, -1, from->cost + cost, from->driven + length, leg_length + length};
    return true;
}

/* Gives each disc's cost to go in `each`, and returns their mean. `before` is the same for the parent. */
static double cost_to_go(Tree *tree, const double *state, const double *before, double *each) {
    Placement placements[MAX_BODIES];
    model_place(tree->rules->model, state, placements);
    double sum = 0;
    for (int i = 0; i < DISCS; i++) {
        each[i] = heuristic_cost(&tree->heuristics[i], placements, before ? before[i] + HEURISTIC_JUMP : INFINITY);
        tree->out_of_memory |= tree->heuristics[i].out_of_memory;
        if (isinf(each[i])) return INFINITY;
        sum += each[i];
    }
    return sum / DISCS;
}

/* Walls are minded only when an entry leaves the queue, which most never do. */
static void queue_children(Tree *tree, int parent) {
    const Rules *rules = tree->rules;
    double from_parent[DISCS], from_child[DISCS];
    if (isinf(cost_to_go(tree, node_state(tree, parent), NULL, from_parent))) return;
    for (int primitive = 0; primitive < rules->primitives->count; primitive++) {
        Node child;
        double state[MAX_STATE];
        if (!drive(tree, parent, primitive, false, &child, state)) continue;
        if (table_get(&tree->cells, cell_of(rules, state, child.gear)).count) continue;
        double to_go = cost_to_go(tree, state, from_parent, from_child);
        if (child.cost + to_go / HEURISTIC_WEIGHT >= tree->bound) continue;
        double turning = tree->target->turning_radius * wrapped(state[HEADING] - tree->target->heading);
        float estimate = child.cost + HEURISTIC_WEIGHT * sqrt(to_go * to_go + turning * turning);
        uint64_t coarse_cell = coarse_cell_of(state);
        Entry entry = {estimate + crowding(tree, coarse_cell), estimate, parent, primitive, coarse_cell};
        tree->out_of_memory |= !queue_push(&tree->queue, entry);
    }
}

static int add_node(Tree *tree, Node node, const double *state) {
    size_t state_bytes = state_size(tree->rules->model) * sizeof(double);
    Slot *cell = table_add(&tree->cells, cell_of(tree->rules, state, node.gear));
    Slot *coarse_cell = table_add(&tree->coarse_cells, coarse_cell_of(state));
    if (!cell || !coarse_cell || !make_room(&tree->nodes, &tree->node_capacity, tree->count, sizeof node) ||
        !make_room(&tree->states, &tree->state_capacity, tree->count, state_bytes)) {
        tree->out_of_memory = true;
        return -1;
    }
    int index = tree->count++;
    cell->count = 1;
    node.neighbour = coarse_cell->count++ ? coarse_cell->newest : -1;
    coarse_cell->newest = index;
    tree->nodes[index] = node;
    memcpy(node_state(tree, index), state, state_bytes);
    queue_children(tree, index);
    return index;
}

void tree_begin(Tree *tree, const Rules *rules, const Roots *roots, const Roots *target, int time) {
    *tree = (Tree){.rules = rules, .roots = roots, .target = target, .time = time, .bound = INFINITY};
    for (int i = 0; i < DISCS; i++) {
        heuristic_begin(&tree->heuristics[i], rules, &rules->discs[i], roots, target);
        tree->out_of_memory |= tree->heuristics[i].out_of_memory;
    }
    for (int i = 0; i < roots->count && !tree->out_of_memory; i++) {
        Node root = {.parent = -1, .primitive = i, .gear = roots->gear, .cost = roots->costs[i]};
        add_node(tree, root, roots->states + i * state_size(rules->model));
    }
}

int tree_grow(Tree *tree) {
    while (tree->queue.count && !tree->out_of_memory) {
        Entry entry = queue_pop(&tree->queue);
        if (entry.estimate / HEURISTIC_WEIGHT >= tree->bound) continue;
        float priority = entry.estimate + crowding(tree, entry.coarse_cell);
        if (priority > entry.priority) {
            entry.priority = priority;
            tree->out_of_memory |= !queue_push(&tree->queue, entry);
            continue;
        }
        Node node;
        double state[MAX_STATE];
        if (!drive(tree, entry.index, entry.primitive, true, &node, state)) continue;
        if (!table_get(&tree->cells, cell_of(tree->rules, state, node.gear)).count) return add_node(tree, node, state);
    }
    return -1;
}

void tree_free(Tree *tree) {
    for (int i = 0; i < DISCS; i++) heuristic_free(&tree->heuristics[i]);
    free(tree->nodes);
    free(tree->states);
    free(tree->queue.entries);
    free(tree->cells.slots);
    free(tree->coarse_cells.slots);
}

#include "tree.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double CELL_SIDE = 0.1, CELL_HEADINGS = 72, CELL_JOINT = 0.12;
static const double GREED = 1.5;        /* the weight of the heuristic */
static const double CLOSE_FARE = 2.0;   /* per length, at the least clearance */
static const double FOLDED_FARE = 30.0; /* per length and radian past a joint's limit */

static int64_t heading_bin(double heading, double bins) {
    double turns = heading / TURN;
    return (int64_t)((turns - floor(turns)) * bins);
}

uint64_t district_key(double x, double y, double heading) {
    return key_with(key_with(key_with(0, floor(x)), floor(y)), heading_bin(heading, DISTRICT_HEADINGS));
}

static uint64_t district_of(const double *state) {
    return district_key(state[X] / DISTRICT_SIDE, state[Y] / DISTRICT_SIDE, state[HEADING]);
}

static uint64_t cell_of(const Model *model, const double *state, int gear) {
    uint64_t key = key_with(key_with(0, floor(state[X] / CELL_SIDE)), floor(state[Y] / CELL_SIDE));
    key = key_with(key_with(key, gear), heading_bin(state[HEADING], CELL_HEADINGS));
    for (int i = 0; i < model->trailers; i++) key = key_with(key, floor(state[FIRST_JOINT + i] / CELL_JOINT + 0.5));
    return key;
}

/* Sends the search elsewhere before it fills a dead end. It rises in doublings, so an entry is seldom queued again. */
static float crowding(const Tree *tree, uint64_t district) {
    int count = table_get(&tree->districts, district).count;
    while (count & (count - 1)) count &= count - 1;
    return tree->rules->crowding * count;
}

double motion_step(const Rules *rules, int motion, double *state) {
    const Model *model = rules->model;
    int angles = model->trailers + model->actuators;
    const double *target = rules->targets + motion * angles;
    double steering[MAX_BODIES];
    for (int i = 0; i < model->actuators; i++) {
        const double *gain = rules->gains + (motion * model->actuators + i) * angles;
        double change = 0, now = state[first_steering(model) + i];
        for (int j = 0; j < angles; j++) change += gain[j] * (target[j] - state[FIRST_JOINT + j]);
        double wish = clamp(now + change, -rules->steering_limits[i], rules->steering_limits[i]);
        steering[i] = clamp(wish, now - rules->steering_steps[i], now + rules->steering_steps[i]);
    }
    return model_drive_roughly(model, state, steering, rules->gears[motion] * rules->step);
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

/* Drives a motion from a node, into `child` and `state`. Returns whether it keeps to the rules. */
static bool drive(const Tree *tree, int parent, int motion, bool mind_walls, Node *child, double *state) {
    const Rules *rules = tree->rules;
    const Node *from = &tree->nodes[parent];
    int gear = tree->roots.time * (int)rules->gears[motion];
    bool cusp = from->gear == -gear, escaping = from->driven < rules->escape;
    if (cusp && from->parent < 0) return false;
    memcpy(state, node_state(tree, parent), state_size(rules->model) * sizeof(double));
    double fares = 0;
    for (int step = 0; step < rules->steps; step++) {
        double advance = motion_step(rules, motion, state);
        if (advance < (escaping ? 0 : rules->least_advance)) return false;
        double excess = joint_excess(rules, rules->joint_limits, state);
        if (excess > 0 && (!escaping || joint_excess(rules, tree->roots.joint_limits, state) > 0)) return false;
        fares += (gear > 0 ? 1 : rules->reverse_cost) + rules->fares[motion] + FOLDED_FARE * excess;
        if (mind_walls) {
            double room = walls_from_vehicle(rules->walls, rules->model, state, rules->comfort);
            if (room < (escaping ? tree->roots.clearance : rules->clearance)) return false;
            fares += CLOSE_FARE * (rules->comfort - room) / (rules->comfort - rules->clearance);
        }
    }
    float cost = from->cost + fares * rules->step + cusp * rules->cusp_cost;
    float driven = from->driven + rules->steps * rules->step;
    *child = (Node){.parent = parent, .motion = motion, .gear = gear, .cost = cost, .driven = driven};
    return true;
}

/* Walls are minded only when an entry leaves the queue, which most never do. */
static void queue_children(Tree *tree, int parent) {
    const Rules *rules = tree->rules;
    for (int motion = 0; motion < rules->motions; motion++) {
        Node child;
        double state[MAX_STATE];
        if (!drive(tree, parent, motion, false, &child, state)) continue;
        if (table_get(&tree->cells, cell_of(rules->model, state, child.gear)).count) continue;
        int square = guide_square(rules->guide, rules->model, state);
        if (square < 0 || child.cost + tree->roots.ways[square] / GREED >= tree->bound) continue;
        double turning = tree->roots.radius * remainder(state[HEADING] - tree->roots.heading, TURN);
        float promise = child.cost + GREED * hypot(tree->roots.ways[square], turning);
        uint64_t district = district_of(state);
        Entry entry = {promise + crowding(tree, district), promise, parent, motion, district};
        tree->out_of_memory |= !queue_push(&tree->queue, entry);
    }
}

static int add_node(Tree *tree, Node node, const double *state) {
    size_t state_bytes = state_size(tree->rules->model) * sizeof(double);
    Slot *cell = table_add(&tree->cells, cell_of(tree->rules->model, state, node.gear));
    Slot *district = table_add(&tree->districts, district_of(state));
    if (!cell || !district || !make_room(&tree->nodes, &tree->node_capacity, tree->count, sizeof node) ||
        !make_room(&tree->states, &tree->state_capacity, tree->count, state_bytes)) {
        tree->out_of_memory = true;
        return -1;
    }
    int index = tree->count++;
    cell->count = 1;
    node.neighbour = district->count++ ? district->newest : -1;
    district->newest = index;
    tree->nodes[index] = node;
    memcpy(node_state(tree, index), state, state_bytes);
    queue_children(tree, index);
    return index;
}

void tree_plant(Tree *tree, const Rules *rules, const Roots *roots) {
    *tree = (Tree){.rules = rules, .roots = *roots, .bound = INFINITY};
    for (int i = 0; i < roots->count; i++) {
        Node root = {.parent = -1, .motion = i, .gear = roots->gear, .cost = roots->costs[i]};
        add_node(tree, root, roots->states + i * state_size(rules->model));
    }
}

int tree_grow(Tree *tree) {
    while (tree->queue.count && !tree->out_of_memory) {
        Entry entry = queue_pop(&tree->queue);
        if (entry.promise / GREED >= tree->bound) continue;
        float priority = entry.promise + crowding(tree, entry.district);
        if (priority > entry.priority) {
            entry.priority = priority;
            queue_push(&tree->queue, entry); /* into the room that it left */
            continue;
        }
        Node node;
        double state[MAX_STATE];
        if (!drive(tree, entry.index, entry.motion, true, &node, state)) continue;
        if (!table_get(&tree->cells, cell_of(tree->rules->model, state, node.gear)).count)
            return add_node(tree, node, state);
    }
    return -1;
}

void tree_free(Tree *tree) {
    free(tree->nodes);
    free(tree->states);
    free(tree->queue.entries);
    free(tree->cells.slots);
    free(tree->districts.slots);
}

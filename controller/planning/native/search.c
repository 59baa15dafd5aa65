/* Grows two trees in turn, and lists where they nearly meet. The optimiser closes the gap that is left. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tree.h"

static const double GAP_ALONG = 0.3, GAP_ACROSS = 0.15, GAP_HEADING = 0.12; /* each is a gap of 1 */
static const double WAY_TO_CLOSE = 6.0;                                     /* a shorter way must connect better */
static const double SAME_SPOT = 1.0;

typedef struct {
    int nodes[2];
    float cost, gap;
} Connection;

struct Search {
    Tree trees[2];
    Connection *connections;
    int count, capacity;
    double widest_gap;
    bool out_of_memory;
};

static double gap_between(const Model *model, const double *a, const double *b, double widest) {
    double turn = wrapped(a[HEADING] - b[HEADING]), turns = turn * turn;
    for (int i = model->trailers - 1; i >= 0; i--) {
        turn += a[FIRST_JOINT + i] - b[FIRST_JOINT + i];
        turns += turn * turn;
    }
    double squared = turns / (model->trailers + 1) / (GAP_HEADING * GAP_HEADING);
    if (squared > widest * widest) return INFINITY;
    Point offset = seen_from((Placement){{a[X], a[Y]}, {cos(a[HEADING]), sin(a[HEADING])}}, (Point){b[X], b[Y]});
    if (fabs(offset.x) > GAP_ALONG) return INFINITY;
    return sqrt(squared + offset.y * offset.y / (GAP_ACROSS * GAP_ACROSS));
}

static Connection connection_of(const Search *search, int start_node, int goal_node) {
    const Tree *from_start = &search->trees[FROM_START], *from_goal = &search->trees[FROM_GOAL];
    const Node *a = &from_start->nodes[start_node], *b = &from_goal->nodes[goal_node];
    Connection connection = {{start_node, goal_node}, INFINITY, INFINITY};
    bool cusp = a->gear * b->gear < 0;
    bool a_is_root = a->parent < 0, b_is_root = b->parent < 0;
    if ((a_is_root && b_is_root) || (cusp && (a_is_root || b_is_root))) return connection;
    const double *here = node_state(from_start, start_node), *there = node_state(from_goal, goal_node);
    double gap = gap_between(from_start->rules->model, here, there, search->widest_gap);
    double shortness = greater(1, WAY_TO_CLOSE / (a->driven + b->driven));
    connection.gap = gap * shortness * shortness;
    if (connection.gap <= search->widest_gap)
        connection.cost = a->cost + b->cost + cusp * from_start->rules->cusp_penalty;
    return connection;
}

/* Keeps a new node's cheapest connection, from the eight coarse cells round it. */
static void look_for_connection(Search *search, int side, int node) {
    const Tree *other = &search->trees[!side];
    const double *state = node_state(&search->trees[side], node);
    double cost = search->trees[side].nodes[node].cost;
    Connection best = {.cost = INFINITY};
    for (int corner = 0; corner < 8; corner++) {
        double x = state[X] / COARSE_SIDE + (corner & 1 ? 0.5 : -0.5);
        double y = state[Y] / COARSE_SIDE + (corner & 2 ? 0.5 : -0.5);
        double heading = state[HEADING] + (corner & 4 ? 0.5 : -0.5) * TURN / COARSE_HEADINGS;
        Slot cell = table_get(&other->coarse_cells, coarse_key(x, y, heading));
        for (int near = cell.count ? cell.newest : -1; near >= 0; near = other->nodes[near].neighbour) {
            if (cost + other->nodes[near].cost >= lesser(best.cost + best.gap, other->bound)) continue;
            Connection connection =
                side == FROM_START ? connection_of(search, node, near) : connection_of(search, near, node);
            if (connection.cost + connection.gap < best.cost + best.gap) best = connection;
        }
    }
    if (best.cost >= other->bound) return;
    if (make_room(&search->connections, &search->capacity, search->count, sizeof best))
        search->connections[search->count++] = best;
    else search->out_of_memory = true;
}

static bool out_of_memory(const Search *search) {
    return search->out_of_memory || search->trees[FROM_START].out_of_memory || search->trees[FROM_GOAL].out_of_memory;
}

Search *search_begin(const Rules *rules, const Roots *start, const Roots *goal) {
    Search *search = calloc(1, sizeof *search);
    if (!search) return NULL;
    tree_begin(&search->trees[FROM_START], rules, start, goal, 1);
    tree_begin(&search->trees[FROM_GOAL], rules, goal, start, -1);
    if (!out_of_memory(search)) return search;
    search_end(search);
    return NULL;
}

int search_grow(Search *search, int nodes, double widest_gap, int *sizes) {
    search->widest_gap = widest_gap;
    for (int turn = 0; turn < 2 * nodes; turn++) {
        int side = turn % 2, node = tree_grow(&search->trees[side]);
        if (node >= 0) look_for_connection(search, side, node);
        if (out_of_memory(search)) return OUT_OF_MEMORY;
        sizes[side] = search->trees[side].count;
    }
    return search->count;
}

int search_take_connection(Search *search, double gap_penalty, int *nodes, double *cost) {
    Connection best = {.cost = INFINITY};
    for (int i = 0; i < search->count; i++) {
        Connection connection = search->connections[i];
        if (connection.cost + gap_penalty * connection.gap < best.cost + gap_penalty * best.gap) best = connection;
    }
    const Tree *tree = &search->trees[FROM_START];
    int kept = 0;
    for (int i = 0; i < search->count; i++) {
        const double *spot = node_state(tree, best.nodes[FROM_START]);
        const double *state = node_state(tree, search->connections[i].nodes[FROM_START]);
        if (hypot(state[X] - spot[X], state[Y] - spot[Y]) > SAME_SPOT)
            search->connections[kept++] = search->connections[i];
    }
    search->count = kept;
    memcpy(nodes, best.nodes, sizeof best.nodes);
    *cost = best.cost;
    return kept;
}

int search_bound(Search *search, double bound) {
    int kept = 0;
    search->trees[FROM_START].bound = search->trees[FROM_GOAL].bound = bound;
    for (int i = 0; i < search->count; i++)
        if (search->connections[i].cost < bound) search->connections[kept++] = search->connections[i];
    return search->count = kept;
}

double search_reach(const Search *search, int side) {
    const Tree *tree = &search->trees[side];
    double reach = 0;
    for (int node = 0; node < tree->count; node++) reach = greater(reach, tree->nodes[node].driven);
    return reach;
}

int search_depth(const Search *search, int side, int node) {
    int depth = 0;
    for (const Node *nodes = search->trees[side].nodes; nodes[node].parent >= 0; node = nodes[node].parent) depth++;
    return depth;
}

int search_branch(const Search *search, int side, int node, double *states, double *gears) {
    const Tree *tree = &search->trees[side];
    const Rules *rules = tree->rules;
    int size = state_size(rules->model), steps = rules->primitives->steps;
    for (int depth = search_depth(search, side, node); depth > 0; depth--, node = tree->nodes[node].parent) {
        double state[MAX_STATE];
        memcpy(state, node_state(tree, tree->nodes[node].parent), size * sizeof(double));
        for (int step = (depth - 1) * steps; step < depth * steps; step++) {
            primitive_step(rules, tree->nodes[node].primitive, state);
            memcpy(states + (step + 1) * size, state, size * sizeof(double));
            gears[step] = tree->nodes[node].gear;
        }
    }
    memcpy(states, node_state(tree, node), size * sizeof(double));
    return tree->nodes[node].primitive;
}

void search_end(Search *search) {
    tree_free(&search->trees[FROM_START]);
    tree_free(&search->trees[FROM_GOAL]);
    free(search->connections);
    free(search);
}

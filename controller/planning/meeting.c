/* Grows two trees in turn, and lists where they nearly meet. The optimiser closes the gap that is left. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tree.h"

enum { FROM_START, FROM_GOAL };
static const double GAP_ALONG = 0.3, GAP_ACROSS = 0.15, GAP_HEADING = 0.12; /* each is a gap of 1 */
static const double WAY_TO_CLOSE = 6.0;                                     /* a shorter route must meet better */
static const double SAME_SPOT = 1.0;

typedef struct {
    int nodes[2];
    float cost, gap;
} Meeting;

typedef struct {
    Tree trees[2];
    Meeting *meetings;
    int count, capacity;
    double widest_gap;
} Search;

static double gap_between(const Model *model, const double *a, const double *b, double widest) {
    double turn = remainder(a[HEADING] - b[HEADING], TURN), turns = turn * turn;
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

static Meeting meeting_of(const Search *search, int start_node, int goal_node) {
    const Tree *from_start = &search->trees[FROM_START], *from_goal = &search->trees[FROM_GOAL];
    const Node *a = &from_start->nodes[start_node], *b = &from_goal->nodes[goal_node];
    Meeting meeting = {{start_node, goal_node}, INFINITY, INFINITY};
    bool cusp = a->gear * b->gear < 0;
    if (b->parent < 0 && (cusp || a->parent < 0)) return meeting;
    const double *here = node_state(from_start, start_node), *there = node_state(from_goal, goal_node);
    double gap = gap_between(from_start->rules->model, here, there, search->widest_gap);
    double shortness = greater(1, WAY_TO_CLOSE / (a->driven + b->driven));
    meeting.gap = gap * shortness * shortness;
    if (meeting.gap <= search->widest_gap) meeting.cost = a->cost + b->cost + cusp * from_start->rules->cusp_cost;
    return meeting;
}

/* Keeps a new node's cheapest meeting, from the eight districts round it. */
static void look_for_meeting(Search *search, int side, int node) {
    const Tree *other = &search->trees[!side];
    const double *state = node_state(&search->trees[side], node);
    Meeting best = {.cost = INFINITY};
    for (int corner = 0; corner < 8; corner++) {
        double x = state[X] / DISTRICT_SIDE + (corner & 1 ? 0.5 : -0.5);
        double y = state[Y] / DISTRICT_SIDE + (corner & 2 ? 0.5 : -0.5);
        double heading = state[HEADING] + (corner & 4 ? 0.5 : -0.5) * TURN / DISTRICT_HEADINGS;
        Slot district = table_get(&other->districts, district_key(x, y, heading));
        for (int near = district.count ? district.newest : -1; near >= 0; near = other->nodes[near].neighbour) {
            Meeting meeting = side == FROM_START ? meeting_of(search, node, near) : meeting_of(search, near, node);
            if (meeting.cost + meeting.gap < best.cost + best.gap) best = meeting;
        }
    }
    if (best.cost < other->bound && make_room(&search->meetings, &search->capacity, search->count, sizeof best))
        search->meetings[search->count++] = best;
}

Search *search_begin(const Rules *rules, const Roots *start, const Roots *goal) {
    Search *search = calloc(1, sizeof *search);
    if (!search) return NULL;
    tree_plant(&search->trees[FROM_START], rules, start);
    tree_plant(&search->trees[FROM_GOAL], rules, goal);
    return search;
}

/* Adds up to `nodes` to each tree, and gives the trees' sizes. Returns the number of meetings, or -1 without memory. */
int search_grow(Search *search, int nodes, double widest_gap, int *sizes) {
    search->widest_gap = widest_gap;
    for (int turn = 0; turn < 2 * nodes; turn++) {
        int side = turn % 2, node = tree_grow(&search->trees[side]);
        if (node >= 0) look_for_meeting(search, side, node);
        if (search->trees[side].out_of_memory) return -1;
        sizes[side] = search->trees[side].count;
    }
    return search->count;
}

/* Gives the best meeting's nodes and cost, and forgets all meetings at that spot. Returns how many are left. */
int search_take_meeting(Search *search, double gap_price, int *nodes, double *cost) {
    Meeting best = {.cost = INFINITY};
    for (int i = 0; i < search->count; i++) {
        Meeting meeting = search->meetings[i];
        if (meeting.cost + gap_price * meeting.gap < best.cost + gap_price * best.gap) best = meeting;
    }
    const Tree *tree = &search->trees[FROM_START];
    int kept = 0;
    for (int i = 0; i < search->count; i++) {
        const double *spot = node_state(tree, best.nodes[FROM_START]);
        const double *state = node_state(tree, search->meetings[i].nodes[FROM_START]);
        if (hypot(state[X] - spot[X], state[Y] - spot[Y]) > SAME_SPOT) search->meetings[kept++] = search->meetings[i];
    }
    search->count = kept;
    memcpy(nodes, best.nodes, sizeof best.nodes);
    *cost = best.cost;
    return kept;
}

/* From here on, only meetings that cost less than this are of interest. Returns how many there are. */
int search_bound(Search *search, double bound) {
    int kept = 0;
    search->trees[FROM_START].bound = search->trees[FROM_GOAL].bound = bound;
    for (int i = 0; i < search->count; i++)
        if (search->meetings[i].cost < bound) search->meetings[kept++] = search->meetings[i];
    return search->count = kept;
}

/* Whether a tree has a node at this distance from its first. */
int search_gets_away(const Search *search, int side, double distance) {
    const Tree *tree = &search->trees[side];
    for (int node = 0; node < tree->count; node++) {
        const double *state = node_state(tree, node);
        if (hypot(state[X] - tree->states[X], state[Y] - tree->states[Y]) > distance) return 1;
    }
    return 0;
}

int search_depth(const Search *search, int side, int node) {
    int depth = 0;
    for (const Node *nodes = search->trees[side].nodes; nodes[node].parent >= 0; node = nodes[node].parent) depth++;
    return depth;
}

/* The state after each step from a root to a node, and the gear of each step. Returns the root's number. */
int search_branch(const Search *search, int side, int node, double *states, double *gears) {
    const Tree *tree = &search->trees[side];
    const Rules *rules = tree->rules;
    int size = state_size(rules->model);
    for (int depth = search_depth(search, side, node); depth > 0; depth--, node = tree->nodes[node].parent) {
        double state[MAX_STATE];
        memcpy(state, node_state(tree, tree->nodes[node].parent), size * sizeof(double));
        for (int step = (depth - 1) * rules->steps; step < depth * rules->steps; step++) {
            motion_step(rules, tree->nodes[node].motion, state);
            memcpy(states + (step + 1) * size, state, size * sizeof(double));
            gears[step] = tree->nodes[node].gear;
        }
    }
    memcpy(states, node_state(tree, node), size * sizeof(double));
    return tree->nodes[node].motion;
}

void search_end(Search *search) {
    tree_free(&search->trees[FROM_START]);
    tree_free(&search->trees[FROM_GOAL]);
    free(search->meetings);
    free(search);
}

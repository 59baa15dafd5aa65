/* A priority queue and a hash table. Both start zeroed, and grow; they return false or NULL without memory. */
#ifndef CONTAINERS_H
#define CONTAINERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Makes room for item number `count` in the array that `*items` points to. */
bool make_room(void *items, int *capacity, int count, size_t item_size);

typedef struct {
    float priority; /* the lowest comes first */
    float estimate; /* the priority before any penalty for crowding */
    int index;      /* of a node, or of a cell of the heuristic */
    int primitive;
    uint64_t coarse_cell;
} Entry;

typedef struct {
    Entry *entries;
    int count, capacity;
} Queue;

bool queue_push(Queue *queue, Entry entry);
Entry queue_pop(Queue *queue);

typedef struct {
    uint64_t key; /* never 0, which marks a free slot */
    int count, newest;
} Slot;

typedef struct {
    Slot *slots;
    size_t count, capacity;
} Table;

/* A key is built up from whole numbers, starting from 0. */
uint64_t key_with(uint64_t key, int64_t number);

/* A slot with a count of 0 if the key is not there. */
Slot table_get(const Table *table, uint64_t key);
Slot *table_add(Table *table, uint64_t key);

#endif

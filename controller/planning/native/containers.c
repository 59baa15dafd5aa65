#include "containers.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 1024 };

bool make_room(void *items, int *capacity, int count, size_t item_size) {
    if (count < *capacity) return true;
    int larger = *capacity ? 2 * *capacity : FIRST_CAPACITY;
    void *array;
    memcpy(&array, items, sizeof array);
    array = realloc(array, larger * item_size);
    if (!array) return false;
    memcpy(items, &array, sizeof array);
    *capacity = larger;
    return true;
}

bool queue_push(Queue *queue, Entry entry) {
    if (!make_room(&queue->entries, &queue->capacity, queue->count, sizeof entry)) return false;
    int hole = queue->count++;
    while (hole && queue->entries[(hole - 1) / 2].priority > entry.priority) {
        queue->entries[hole] = queue->entries[(hole - 1) / 2];
        hole = (hole - 1) / 2;
    }
    queue->entries[hole] = entry;
    return true;
}

Entry queue_pop(Queue *queue) {
    Entry *entries = queue->entries;
    Entry first = entries[0], last = entries[--queue->count];
    int hole = 0;
    for (int child = 1; child < queue->count; child = 2 * hole + 1) {
        if (child + 1 < queue->count && entries[child + 1].priority < entries[child].priority) child++;
        if (entries[child].priority >= last.priority) break;
        entries[hole] = entries[child];
        hole = child;
    }
    entries[hole] = last;
    return first;
}

uint64_t key_with(uint64_t key, int64_t number) {
    key = (key + (uint64_t)number + 1) * UINT64_C(0x9E3779B97F4A7C15); /* 2^64 over the golden ratio */
    key = (key ^ (key >> 29)) * UINT64_C(0x9E3779B97F4A7C15);
    return (key ^ (key >> 32)) | UINT64_C(1) << 63;
}

static Slot *slot_for(const Table *table, uint64_t key) {
    size_t index = key & (table->capacity - 1);
    while (table->slots[index].key && table->slots[index].key != key) index = (index + 1) & (table->capacity - 1);
    return &table->slots[index];
}

Slot table_get(const Table *table, uint64_t key) { return table->capacity ? *slot_for(table, key) : (Slot){0}; }

Slot *table_add(Table *table, uint64_t key) {
    if (2 * table->count >= table->capacity) {
        Table larger = {.count = table->count, .capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY};
        larger.slots = calloc(larger.capacity, sizeof(Slot));
        if (!larger.slots) return NULL;
        for (size_t i = 0; i < table->capacity; i++)
            if (table->slots[i].key) *slot_for(&larger, table->slots[i].key) = table->slots[i];
        free(table->slots);
        *table = larger;
    }
    Slot *slot = slot_for(table, key);
    table->count += !slot->key;
    slot->key = key;
    return slot;
}

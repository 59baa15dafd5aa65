/* The part of msgpack that the protocol uses: one flat array of numbers. */
#ifndef DRAWBAR_MSGPACK_H
#define DRAWBAR_MSGPACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    int64_t value; /* a float is rounded to the nearest */
    bool whole;    /* nothing was lost in rounding */
} drawbar_number;

/* Writes the shortest encoding, at most 3 + 9 * count bytes, and returns its length. */
size_t drawbar_pack(const int64_t *values, size_t count, uint8_t *out);

/* What drawbar_pack would return. */
size_t drawbar_packed_size(const int64_t *values, size_t count);

/* Reads any encoding of numbers up to 2^53. Returns their count, or 0 unless the data is exactly one
 * array of at most `capacity` of them. */
size_t drawbar_unpack(const uint8_t *data, size_t length, drawbar_number *numbers, size_t capacity);

#endif

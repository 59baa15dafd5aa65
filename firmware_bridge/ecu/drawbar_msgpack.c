#include "drawbar_msgpack.h"

#include <string.h>

#define LARGEST (INT64_C(1) << 53)

enum { FIXARRAY = 0x90, FLOAT32 = 0xCA, FLOAT64, UINT8, INT8 = 0xD0, INT64 = 0xD3, ARRAY16 = 0xDC, ARRAY32 };

typedef char doubles_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];

typedef struct {
    const uint8_t *data;
    size_t left;
} reader;

static size_t put(uint8_t *out, unsigned tag, uint64_t bits, size_t size) {
    out[0] = (uint8_t)tag;
    for (size_t i = size; i > 0; i--, bits >>= 8) out[i] = (uint8_t)bits;
    return 1 + size;
}

static size_t put_integer(uint8_t *out, int64_t value) {
    unsigned width = 0;
    if (value >= -32 && value < 128) return put(out, (uint8_t)value, 0, 0);
    while (width < 3 && (value < 0 ? value < -(INT64_C(1) << ((8u << width) - 1)) : value >= INT64_C(1) << (8u << width)))
        width++;
    return put(out, (value < 0 ? INT8 : UINT8) + width, (uint64_t)value, (size_t)1 << width);
}

size_t drawbar_pack(const int64_t *values, size_t count, uint8_t *out) {
    size_t length = count < 16 ? put(out, FIXARRAY + (unsigned)count, 0, 0) : put(out, ARRAY16, count, 2);
    for (size_t i = 0; i < count; i++) length += put_integer(out + length, values[i]);
    return length;
}

size_t drawbar_packed_size(const int64_t *values, size_t count) {
    uint8_t scratch[9];
    size_t length = count < 16 ? 1 : 3;
    for (size_t i = 0; i < count; i++) length += put_integer(scratch, values[i]);
    return length;
}

static bool take(reader *from, size_t size, uint64_t *bits) {
    if (from->left < size) return false;
    from->left -= size;
    for (*bits = 0; size > 0; size--) *bits = *bits << 8 | *from->data++;
    return true;
}

static bool take_float(reader *from, size_t size, drawbar_number *number) {
    uint64_t bits;
    double value;
    if (!take(from, size, &bits)) return false;
    if (size == sizeof(float)) {
        uint32_t narrow = (uint32_t)bits;
        float single;
        memcpy(&single, &narrow, sizeof single);
        value = (double)single;
    } else {
        memcpy(&value, &bits, sizeof value);
    }
    if (!(value >= -(double)LARGEST && value <= (double)LARGEST)) return false; /* also NaN */
    number->value = (int64_t)value;
    value -= (double)number->value;
    number->value += (value >= 0.5) - (value <= -0.5);
    number->whole = value == 0;
    return true;
}

static bool take_number(reader *from, drawbar_number *number) {
    uint64_t tag, bits;
    size_t size = 1;
    if (!take(from, 1, &tag)) return false;
    if (tag == FLOAT32 || tag == FLOAT64) return take_float(from, tag == FLOAT32 ? 4 : 8, number);
    bits = tag;
    if (tag >= 0x80 && tag < 0xE0) {
        size = (size_t)1 << (tag & 3);
        if (tag < UINT8 || tag > INT64 || !take(from, size, &bits)) return false;
    }
    bool negative = tag >= INT8 && bits >> (8 * size - 1);
    if (negative) bits = (~bits & UINT64_MAX >> (64 - 8 * size)) + 1;
    if (bits > (uint64_t)LARGEST) return false;
    number->value = negative ? -(int64_t)bits : (int64_t)bits;
    number->whole = true;
    return true;
}

size_t drawbar_unpack(const uint8_t *data, size_t length, drawbar_number *numbers, size_t capacity) {
    reader from = {data, length};
    uint64_t tag, count;
    if (!take(&from, 1, &tag)) return 0;
    if ((tag & 0xF0) == FIXARRAY) count = tag & 0x0F;
    else if ((tag != ARRAY16 && tag != ARRAY32) || !take(&from, tag == ARRAY16 ? 2 : 4, &count)) return 0;
    if (count > capacity) return 0;
    for (size_t i = 0; i < count; i++)
        if (!take_number(&from, &numbers[i])) return 0;
    return from.left ? 0 : (size_t)count;
}

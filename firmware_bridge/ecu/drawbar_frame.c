#include "drawbar_frame.h"

#define FULL_BLOCK 0xFF

uint32_t drawbar_crc32(uint32_t crc, const uint8_t *data, size_t length) {
    crc = ~crc;
    for (size_t i = 0; i < length; i++) {
        crc ^= data[i];
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ ((crc & 1u) ? UINT32_C(0xEDB88320) : 0u);
    }
    return ~crc;
}

size_t drawbar_frame(const uint8_t *packet, size_t length, uint8_t *frame) {
    size_t block = 1, end = 2;
    frame[0] = 0;
    for (size_t i = 0; i < length; i++) {
        if (packet[i]) frame[end++] = packet[i];
        if (!packet[i] || (end - block == FULL_BLOCK && i + 1 < length)) {
            frame[block] = (uint8_t)(end - block);
            block = end++;
        }
    }
    frame[block] = (uint8_t)(end - block);
    frame[end] = 0;
    return end + 1;
}

static size_t decode_in_place(uint8_t *data, size_t length) {
    size_t from = 0, to = 0;
    while (from < length) {
        size_t block = data[from++];
        if (from + block - 1 > length) return 0;
        for (size_t i = 1; i < block; i++) data[to++] = data[from++];
        if (block != FULL_BLOCK && from < length) data[to++] = 0;
    }
    return to;
}

size_t drawbar_deframe(drawbar_deframer *deframer, uint8_t byte) {
    size_t length = deframer->length;
    if (byte) {
        if (length < sizeof deframer->packet) deframer->packet[length] = byte;
        if (length <= sizeof deframer->packet) deframer->length++; /* one past the end marks an overlong frame */
        return 0;
    }
    deframer->length = 0;
    return length > sizeof deframer->packet ? 0 : decode_in_place(deframer->packet, length);
}

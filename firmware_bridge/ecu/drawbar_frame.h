/* CRC-32, and COBS framing for serial links. CAN links carry the same packets by ISO-TP instead. */
#ifndef DRAWBAR_FRAME_H
#define DRAWBAR_FRAME_H

#include <stddef.h>
#include <stdint.h>

#define DRAWBAR_MAX_PACKET 320
#define DRAWBAR_MAX_FRAME (DRAWBAR_MAX_PACKET + 4)

/* Starts zeroed. */
typedef struct {
    uint8_t packet[DRAWBAR_MAX_PACKET + 2];
    size_t length;
} drawbar_deframer;

/* As zlib's crc32: pass 0, or an earlier result to continue from. */
uint32_t drawbar_crc32(uint32_t crc, const uint8_t *data, size_t length);

/* Writes a packet as a frame of at most DRAWBAR_MAX_FRAME bytes, and returns the frame's length. */
size_t drawbar_frame(const uint8_t *packet, size_t length, uint8_t *frame);

/* Takes one received byte. A result above zero is the length of the packet now in deframer->packet. */
size_t drawbar_deframe(drawbar_deframer *deframer, uint8_t byte);

#endif

/* Runs the ECU code on the host. With a file descriptor as its argument it is a serial ECU whose wheels
 * follow its commands; without, it answers one test instruction a line. */
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "drawbar_ecu.h"
#include "drawbar_msgpack.h"

static drawbar_ecu ecu;
static drawbar_deframer deframer;
static drawbar_state state = {0, INT64_C(5000001234), INT64_C(65000005678), 15000, -500, {1000, -2000}, {300, 100}};
static uint8_t packet[DRAWBAR_MAX_PACKET], frame[DRAWBAR_MAX_FRAME];

static uint32_t clock_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

static void turn_wheels(const drawbar_command *command, uint32_t milliseconds) {
    static const int32_t units_a_millisecond[] = {2, 8};
    for (size_t i = 0; i < 2 && command->mode != DRAWBAR_HOLD; i++) {
        int32_t gap = command->steering[i] - state.steering[i], reach = units_a_millisecond[i] * (int32_t)milliseconds;
        state.steering[i] += gap > reach ? reach : gap < -reach ? -reach : gap;
    }
}

static int serve(int port) {
    uint32_t offset = UINT32_MAX - 500 - clock_ms(); /* wraps half a second in */
    drawbar_init(&ecu, 2, 2, 0, 1, clock_ms() + offset);
    for (uint32_t before = clock_ms() + offset;;) {
        uint8_t bytes[256];
        ssize_t count = poll(&(struct pollfd){port, POLLIN, 0}, 1, 1) ? read(port, bytes, sizeof bytes) : 0;
        uint32_t now = clock_ms() + offset;
        if (count < 0) return 0;
        for (ssize_t i = 0; i < count; i++) {
            size_t length = drawbar_deframe(&deframer, bytes[i]);
            if (length) drawbar_receive(&ecu, deframer.packet, length, now);
        }
        const drawbar_command *command = drawbar_current(&ecu, now);
        state.speed = command->speed;
        turn_wheels(command, now - before);
        before = now;
        size_t length = drawbar_transmit(&ecu, &state, packet, now);
        if (length && write(port, frame, drawbar_frame(packet, length, frame)) < 0) return 0;
    }
}

static void print_hex(const uint8_t *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) printf("%02x", bytes[i]);
}

static void carry_out(char instruction, uint32_t now, const uint8_t *data, size_t length) {
    drawbar_number numbers[34];
    int64_t values[34];
    size_t count;
    if (instruction == 'I') printf("%d", drawbar_init(&ecu, data[0], data[1], 0, 0x55667787, now));
    if (instruction == 'L') printf("%d", drawbar_set_layout(&ecu, data[0], data[1], now));
    if (instruction == 'G') state.flags = data[0];
    if (instruction == 'W') /* the widest state */
        for (size_t i = 0; i < DRAWBAR_MAX_TRAILERS; i++) state.joints[i] = state.steering[i] = data[0] ? INT32_MAX : 31416;
    if (instruction == 'O' && drawbar_unpack(data, length, numbers, 34) == 2)
        drawbar_ranged(&ecu, (uint8_t)numbers[0].value, (int32_t)numbers[1].value, now);
    if (instruction == 'O' && drawbar_unpack(data, length, numbers, 34) == 6) {
        drawbar_sighting seen = {numbers[0].value, numbers[1].value, numbers[2].value, numbers[3].value, numbers[4].value, numbers[5].value};
        drawbar_sighted(&ecu, &seen, now);
    }
    if (instruction == 'R') drawbar_receive(&ecu, data, length, now);
    if (instruction == 'T') print_hex(packet, drawbar_transmit(&ecu, &state, packet, now));
    if (instruction == 'F') print_hex(frame, drawbar_frame(data, length, frame));
    if (instruction == 'C') {
        const drawbar_command *c = drawbar_current(&ecu, now);
        printf("%d %d %d %d", (int)c->mode, (int)c->speed, (int)c->steering[0], (int)c->steering[1]);
    }
    for (size_t i = 0; instruction == 'D' && i < length; i++)
        if ((count = drawbar_deframe(&deframer, data[i]))) print_hex(deframer.packet, count), printf(" ");
    if (instruction == 'U') { /* unpacks, and packs again */
        count = drawbar_unpack(data, length, numbers, 34);
        for (size_t i = 0; i < count; i++) values[i] = numbers[i].value;
        if (count) print_hex(packet, drawbar_pack(values, count, packet));
    }
}

int main(int argc, char **argv) {
    static char line[20000];
    if (argc > 1) return serve(atoi(argv[1]));
    while (fgets(line, sizeof line, stdin)) {
        char *hex;
        uint32_t now = (uint32_t)strtoull(line + 1, &hex, 10);
        size_t length = (strlen(++hex) - 1) / 2;
        uint8_t *data = malloc(length); /* of the exact size, so that the sanitizer sees any overrun */
        for (size_t i = 0; i < length; i++) data[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
        carry_out(line[0], now, data, length);
        free(data);
        puts("");
        fflush(stdout);
    }
    return 0;
}

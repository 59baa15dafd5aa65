/* The ECU's end of the drawbar protocol: handshake, message checks and watchdog. See docs/protocol.md.
 *
 * C99, no allocation, no I/O. Call everything from one context. `now_ms` is any millisecond counter
 * that wraps at 2^32. Positions are in 0.1 mm, angles in 1e-4 rad, curvature in 1e-4 1/m, speed in mm/s. */
#ifndef DRAWBAR_ECU_H
#define DRAWBAR_ECU_H

#include <stdbool.h>

#include "drawbar_frame.h"

#define DRAWBAR_VERSION 1
#define DRAWBAR_MAX_TRAILERS 12
#define DRAWBAR_RANGE_SENSORS 16
#define DRAWBAR_WATCHDOG_MS 275

typedef enum {
    DRAWBAR_HOLD,  /* brake; leave the wheels where they are */
    DRAWBAR_BRAKE, /* brake and steer */
    DRAWBAR_DRIVE, /* steer and drive at the requested speed */
    DRAWBAR_MANUAL /* steer; a person works the pedals */
} drawbar_mode;

enum {
    DRAWBAR_OVERRIDE = 1,
    DRAWBAR_FAULT = 2,
    DRAWBAR_POSE_INVALID = 4,
    DRAWBAR_WATCHDOG = 8,
    DRAWBAR_TRACTOR_POSE = 16,
    DRAWBAR_POSE_DEGRADED = 32,
    DRAWBAR_FOLLOWS_TRAIN = 128 /* this ECU calls drawbar_set_layout whenever a trailer is dropped or coupled */
};

/* In place of a range sensor's distance. */
enum { DRAWBAR_CLEAR = -1, DRAWBAR_TOO_CLOSE = -2, DRAWBAR_FAILED = -3 };

#define DRAWBAR_NO_HEADING INT16_MIN

/* The place at the path's end, as seen from the vehicle. */
typedef struct {
    bool of_tractor; /* from the tractor's rear axle, not from the middle of the tail */
    int32_t x, y;    /* forwards, and to the left */
    int16_t heading; /* of a vehicle parked there, within +-pi; or DRAWBAR_NO_HEADING */
    uint16_t position_noise, heading_noise; /* standard deviations; 0 if not known */
} drawbar_sighting;

typedef struct {
    uint8_t flags;
    int64_t x, y;
    int32_t heading, speed;
    int32_t joints[DRAWBAR_MAX_TRAILERS];
    int32_t steering[1 + DRAWBAR_MAX_TRAILERS]; /* the tractor's curvature, then each steered trailer's angle */
} drawbar_state;

typedef struct {
    drawbar_mode mode;
    int32_t speed;
    int32_t steering[1 + DRAWBAR_MAX_TRAILERS];
} drawbar_command;

/* Only `accepted` and `refused` are for the application to read. */
typedef struct {
    uint32_t accepted, refused;
    drawbar_command command;
    uint32_t nonce, controller_nonce; /* there is a session while the second is not zero */
    uint32_t heard_ms, due_us, period_us;
    uint16_t address, steered, stamp, peer_stamp;
    uint8_t trailers, inputs, counter, peer_counter;
    bool commanded, owes_welcome, tripped, observes, asked;
    uint32_t waiting; /* a bit for each source that has an observation to send: range sensors, then sightings */
    uint32_t sampled_ms[DRAWBAR_RANGE_SENSORS + 2];
    int32_t distances[DRAWBAR_RANGE_SENSORS];
    drawbar_sighting sightings[2];
} drawbar_ecu;

/* Bit i of `steered` is set if trailer i + 1 is steered. `nonce` should differ from one start to the
 * next: use a random number or a boot count. Returns false for an impossible layout. */
bool drawbar_init(drawbar_ecu *ecu, uint8_t trailers, uint16_t steered, uint16_t address, uint32_t nonce, uint32_t now_ms);

/* After a trailer is dropped or coupled. Another layout ends the session, and the service starts a new
 * one by itself. Returns false, and changes nothing, for an impossible layout. */
bool drawbar_set_layout(drawbar_ecu *ecu, uint8_t trailers, uint16_t steered, uint32_t now_ms);

/* Call these once for each new reading, with the time at which it was sampled. The newest of each sensor
 * goes with the next STATE. `sensor` counts the vehicle file's [[range_sensor]] tables from 0. A distance
 * that is negative and not one of the three names is taken as too close. */
void drawbar_ranged(drawbar_ecu *ecu, uint8_t sensor, int32_t distance, uint32_t sampled_ms);
void drawbar_sighted(drawbar_ecu *ecu, const drawbar_sighting *sighting, uint32_t sampled_ms);

/* Takes one packet, deframed or reassembled. */
void drawbar_receive(drawbar_ecu *ecu, const uint8_t *packet, size_t length, uint32_t now_ms);

/* Call every millisecond or so, with the state as sampled now. If a packet is due, writes it (at most
 * DRAWBAR_MAX_PACKET bytes) and returns its length; otherwise returns 0. */
size_t drawbar_transmit(drawbar_ecu *ecu, const drawbar_state *state, uint8_t *packet, uint32_t now_ms);

/* What the vehicle must do now. Call at least every 20 ms: this is the watchdog. */
const drawbar_command *drawbar_current(drawbar_ecu *ecu, uint32_t now_ms);

#endif

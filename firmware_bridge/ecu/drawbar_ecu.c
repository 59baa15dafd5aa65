#include "drawbar_ecu.h"

#include <string.h>

#include "drawbar_msgpack.h"

#define MAX_AGE_MS 150
#define CLOCK_SLACK_MS 5
#define SESSION_TIMEOUT_MS 1000
#define IDLE_PERIOD_US UINT32_C(100000)
#define MIN_PERIOD_US 1000
#define SOURCES (DRAWBAR_RANGE_SENSORS + 2)
#define MAX_FIELDS (11 + 2 * DRAWBAR_MAX_TRAILERS + 3 * DRAWBAR_RANGE_SENSORS + 2 * 7)
#define OFFER 64
#define CRC_BYTES 4
#define TAG(kind) (DRAWBAR_VERSION << 3 | (kind))

enum { HELLO, WELCOME, STATE, COMMAND, LONG_STATE, ASKING_COMMAND };

static int32_t elapsed(uint16_t later, uint16_t earlier) {
    return (int32_t)(uint16_t)(later - earlier + 0x8000u) - INT32_C(0x8000);
}

static void put_little_endian(uint8_t *out, uint32_t value, size_t size) {
    for (size_t i = 0; i < size; i++, value >>= 8) out[i] = (uint8_t)value;
}

static void checksum(const drawbar_ecu *ecu, bool in_session, const uint8_t *payload, size_t length, uint8_t *out) {
    uint8_t key[10];
    put_little_endian(key, ecu->address, 2);
    put_little_endian(key + 2, in_session ? ecu->controller_nonce : 0, 4);
    put_little_endian(key + 6, in_session ? ecu->nonce : 0, 4);
    put_little_endian(out, drawbar_crc32(drawbar_crc32(0, key, sizeof key), payload, length), 4);
}

static bool is_sealed(const drawbar_ecu *ecu, bool in_session, const uint8_t *packet, size_t length) {
    uint8_t expected[4];
    if (length <= sizeof expected) return false;
    checksum(ecu, in_session, packet, length - sizeof expected, expected);
    return memcmp(expected, packet + length - sizeof expected, sizeof expected) == 0;
}

static bool counts(const drawbar_number *fields, const uint8_t *bits, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!fields[i].whole || fields[i].value < 0 || fields[i].value >> bits[i]) return false;
    return true;
}

static void hold(drawbar_ecu *ecu) { memset(&ecu->command, 0, sizeof ecu->command); }

static void end_session(drawbar_ecu *ecu) {
    ecu->controller_nonce = 0;
    ecu->period_us = IDLE_PERIOD_US;
}

bool drawbar_set_layout(drawbar_ecu *ecu, uint8_t trailers, uint16_t steered, uint32_t now_ms) {
    if (trailers > DRAWBAR_MAX_TRAILERS || steered >> trailers) return false;
    if (ecu->inputs && trailers == ecu->trailers && steered == ecu->steered) return true;
    if (ecu->command.mode >= DRAWBAR_DRIVE) ecu->tripped = true;
    hold(ecu);
    end_session(ecu);
    ecu->trailers = trailers;
    ecu->steered = steered;
    for (ecu->inputs = 1; steered; steered >>= 1) ecu->inputs = (uint8_t)(ecu->inputs + (steered & 1u));
    ecu->due_us = now_ms * 1000u;
    return true;
}

bool drawbar_init(drawbar_ecu *ecu, uint8_t trailers, uint16_t steered, uint16_t address, uint32_t nonce, uint32_t now_ms) {
    memset(ecu, 0, sizeof *ecu);
    ecu->address = address;
    ecu->nonce = nonce;
    return drawbar_set_layout(ecu, trailers, steered, now_ms);
}

static void keep(drawbar_ecu *ecu, unsigned source, uint32_t sampled_ms) {
    ecu->observes = true;
    ecu->waiting |= UINT32_C(1) << source;
    ecu->sampled_ms[source] = sampled_ms;
}

void drawbar_ranged(drawbar_ecu *ecu, uint8_t sensor, int32_t distance, uint32_t sampled_ms) {
    if (sensor >= DRAWBAR_RANGE_SENSORS) return;
    ecu->distances[sensor] = distance < DRAWBAR_FAILED ? DRAWBAR_TOO_CLOSE : distance;
    keep(ecu, sensor, sampled_ms);
}

void drawbar_sighted(drawbar_ecu *ecu, const drawbar_sighting *sighting, uint32_t sampled_ms) {
    if (sighting->x == INT32_MIN || sighting->y == INT32_MIN) return; /* the service would refuse its STATE */
    ecu->sightings[sighting->of_tractor] = *sighting;
    keep(ecu, DRAWBAR_RANGE_SENSORS + (unsigned)sighting->of_tractor, sampled_ms);
}

const drawbar_command *drawbar_current(drawbar_ecu *ecu, uint32_t now_ms) {
    uint32_t silence = now_ms - ecu->heard_ms;
    if (ecu->controller_nonce && silence >= DRAWBAR_WATCHDOG_MS) {
        if (ecu->command.mode >= DRAWBAR_DRIVE) ecu->tripped = true;
        hold(ecu);
        if (silence > SESSION_TIMEOUT_MS) end_session(ecu);
    }
    return &ecu->command;
}

static bool take_command(drawbar_ecu *ecu, const drawbar_number *fields, size_t count, uint32_t now_ms) {
    static const uint8_t bits[] = {7, 8, 16, 16, 2};
    if (count != 6u + ecu->inputs || !counts(fields, bits, sizeof bits)) return false;
    if (fields[0].value != TAG(COMMAND) && fields[0].value != TAG(ASKING_COMMAND)) return false;
    for (size_t i = sizeof bits; i < count; i++)
        if (fields[i].value > INT32_MAX || fields[i].value < -INT32_MAX) return false;
    uint8_t counter = (uint8_t)fields[1].value;
    uint16_t stamp = (uint16_t)fields[2].value;
    int32_t advance = elapsed(stamp, ecu->peer_stamp), age = elapsed((uint16_t)now_ms, (uint16_t)fields[3].value);
    int32_t possible = (int32_t)(now_ms - ecu->heard_ms) + MAX_AGE_MS + CLOCK_SLACK_MS;
    if (advance <= 0 || (ecu->commanded && (counter == ecu->peer_counter || advance > possible))) return false;
    if (age < -CLOCK_SLACK_MS || age > MAX_AGE_MS) return false;
    ecu->commanded = true;
    ecu->asked = fields[0].value == TAG(ASKING_COMMAND);
    ecu->heard_ms = now_ms;
    ecu->peer_stamp = stamp;
    ecu->peer_counter = counter;
    /* After a trip, motion resumes only once the controller has itself asked for a stop. */
    if (fields[4].value < DRAWBAR_DRIVE) ecu->tripped = false;
    if (!ecu->tripped) {
        ecu->command.mode = (drawbar_mode)fields[4].value;
        ecu->command.speed = (int32_t)fields[5].value;
        for (size_t i = 0; i < ecu->inputs; i++) ecu->command.steering[i] = (int32_t)fields[6 + i].value;
    }
    return true;
}

static bool take_hello(drawbar_ecu *ecu, const drawbar_number *fields, size_t count, uint32_t now_ms) {
    static const uint8_t bits[] = {7, 32, 32, 16, 8, 16, 20};
    if (count != sizeof bits || !counts(fields, bits, count) || fields[0].value != TAG(HELLO) || !fields[1].value)
        return false;
    if (fields[1].value != ecu->controller_nonce) {
        /* A second controller cannot displace a live one. */
        if (ecu->controller_nonce && now_ms - ecu->heard_ms < DRAWBAR_WATCHDOG_MS) return false;
        if (fields[4].value != ecu->trailers || fields[5].value != ecu->steered || fields[6].value < MIN_PERIOD_US)
            return false;
        ecu->nonce++;
        ecu->controller_nonce = (uint32_t)fields[1].value;
        ecu->peer_stamp = (uint16_t)fields[3].value;
        ecu->period_us = (uint32_t)fields[6].value;
        ecu->heard_ms = now_ms;
        ecu->stamp = (uint16_t)now_ms;
        ecu->counter = 0;
        ecu->commanded = ecu->asked = false;
    }
    ecu->owes_welcome = true;
    ecu->due_us = now_ms * 1000u;
    return true;
}

void drawbar_receive(drawbar_ecu *ecu, const uint8_t *packet, size_t length, uint32_t now_ms) {
    drawbar_number fields[7 + DRAWBAR_MAX_TRAILERS];
    bool taken = false;
    drawbar_current(ecu, now_ms);
    bool in_session = ecu->controller_nonce && is_sealed(ecu, true, packet, length);
    if (in_session || is_sealed(ecu, false, packet, length)) {
        size_t count = drawbar_unpack(packet, length - CRC_BYTES, fields, sizeof fields / sizeof *fields);
        taken = in_session ? take_command(ecu, fields, count, now_ms) : take_hello(ecu, fields, count, now_ms);
    }
    if (taken) ecu->accepted++;
    else ecu->refused++;
}

static int32_t age_of(uint32_t sampled_ms, uint32_t now_ms) {
    uint32_t past = now_ms - sampled_ms, future = sampled_ms - now_ms;
    if (past <= future) return past < INT16_MAX ? (int32_t)past : INT16_MAX;
    return future < INT16_MAX ? -(int32_t)future : -INT16_MAX;
}

static size_t observation_fields(const drawbar_ecu *ecu, int64_t *fields, uint32_t now_ms) {
    size_t count = 1;
    fields[0] = 0;
    for (unsigned source = 0; source < SOURCES; source++) {
        if (!(ecu->waiting >> source & 1u)) continue;
        fields[0]++;
        fields[count++] = source;
        fields[count++] = age_of(ecu->sampled_ms[source], now_ms);
        if (source < DRAWBAR_RANGE_SENSORS) {
            fields[count++] = ecu->distances[source];
        } else {
            const drawbar_sighting *seen = &ecu->sightings[source - DRAWBAR_RANGE_SENSORS];
            const int64_t values[] = {seen->x, seen->y, seen->heading, seen->position_noise, seen->heading_noise};
            memcpy(fields + count, values, sizeof values);
            count += sizeof values / sizeof *values;
        }
    }
    return count;
}

/* Only a service that has asked gets a long STATE, since an older one would refuse it. */
static size_t state_fields(const drawbar_ecu *ecu, const drawbar_state *state, int64_t *fields, uint32_t now_ms) {
    uint16_t echo = (uint16_t)(ecu->peer_stamp + (now_ms - ecu->heard_ms));
    int64_t flags = state->flags | (ecu->tripped ? DRAWBAR_WATCHDOG : 0);
    if (!ecu->asked && (ecu->observes || flags & DRAWBAR_FOLLOWS_TRAIN)) flags = (flags & ~DRAWBAR_FOLLOWS_TRAIN) | OFFER;
    const int64_t leading[] = {TAG(ecu->asked ? LONG_STATE : STATE), ecu->counter, ecu->stamp, echo, flags};
    const int64_t motion[] = {state->x, state->y, state->heading, state->speed};
    size_t count = sizeof leading / sizeof *leading;
    memcpy(fields, leading, sizeof leading);
    if (ecu->asked) count += observation_fields(ecu, fields + count, now_ms);
    for (size_t i = 0; i < sizeof motion / sizeof *motion; i++) fields[count++] = motion[i];
    for (size_t i = 0; i < ecu->trailers; i++) fields[count++] = state->joints[i];
    for (size_t i = 0; i < ecu->inputs; i++) fields[count++] = state->steering[i];
    return count;
}

static size_t pack_state(drawbar_ecu *ecu, const drawbar_state *state, uint8_t *packet, uint32_t now_ms) {
    int64_t fields[MAX_FIELDS];
    int32_t advance = elapsed((uint16_t)now_ms, ecu->stamp);
    ecu->stamp = (uint16_t)(advance > -CLOCK_SLACK_MS && advance <= 0 ? ecu->stamp + 1u : now_ms);
    ecu->counter++;
    size_t count = state_fields(ecu, state, fields, now_ms);
    if (ecu->asked) ecu->waiting = 0;
    /* All fits unless angles are past pi. If not, the STATE goes without its observations. */
    if (drawbar_packed_size(fields, count) > DRAWBAR_MAX_PACKET - CRC_BYTES) count = state_fields(ecu, state, fields, now_ms);
    return drawbar_pack(fields, count, packet);
}

size_t drawbar_transmit(drawbar_ecu *ecu, const drawbar_state *state, uint8_t *packet, uint32_t now_ms) {
    size_t length;
    drawbar_current(ecu, now_ms);
    uint32_t overdue_us = now_ms * 1000u - ecu->due_us;
    if (overdue_us > INT32_MAX) return 0;
    ecu->due_us += ecu->period_us + (overdue_us < ecu->period_us ? 0 : overdue_us);
    bool in_session = ecu->controller_nonce && !ecu->owes_welcome;
    if (in_session) {
        length = pack_state(ecu, state, packet, now_ms);
    } else {
        const int64_t welcome[] = {TAG(WELCOME), ecu->controller_nonce, ecu->nonce, (uint16_t)now_ms,
                                   ecu->trailers, ecu->steered, ecu->period_us};
        length = drawbar_pack(welcome, sizeof welcome / sizeof *welcome, packet);
        ecu->owes_welcome = false;
        ecu->waiting = 0;
    }
    checksum(ecu, in_session, packet, length, packet + length);
    return length + CRC_BYTES;
}

/* Integrates the intervals of a trajectory, for multiple shooting. */
#include <string.h>

#include "model.h"

static const double NUDGE = 1e-7;

void shoot_intervals(const Model *model, const double *states, const double *travels, int intervals, int pieces,
                     double *results) {
    int size = state_size(model), first = first_steering(model);
    for (int k = 0; k < intervals; k++) {
        const double *from = states + k * size, *to = from + size;
        double state[MAX_STATE], steering[MAX_BODIES];
        memcpy(state, from, size * sizeof(double));
        for (int piece = 1; piece <= pieces; piece++, results += size) {
            for (int i = 0; i < model->actuators; i++)
                steering[i] = from[first + i] + (to[first + i] - from[first + i]) * piece / pieces;
            model_drive(model, state, steering, travels[k] / pieces);
            memcpy(results, state, size * sizeof(double));
        }
    }
}

/* `inputs` are a state, the next steering and the travel. */
static void shoot(const Model *model, const double *inputs, double *end) {
    int size = state_size(model);
    memcpy(end, inputs, size * sizeof(double));
    model_drive(model, end, inputs + size, inputs[size + model->actuators]);
}

void linearise_intervals(const Model *model, const double *states, const double *travels, int intervals, double *ends,
                         double *jacobians) {
    int size = state_size(model), rows = first_steering(model), columns = size + model->actuators + 1;
    for (int k = 0; k < intervals; k++, ends += rows, jacobians += rows * columns) {
        double inputs[MAX_STATE + MAX_BODIES + 1], end[MAX_STATE], nudged[MAX_STATE];
        memcpy(inputs, states + k * size, size * sizeof(double));
        memcpy(inputs + size, states + (k + 1) * size + rows, model->actuators * sizeof(double));
        inputs[columns - 1] = travels[k];
        shoot(model, inputs, end);
        memcpy(ends, end, rows * sizeof(double));
        for (int column = 0; column < columns; column++) {
            double kept = inputs[column];
            inputs[column] += NUDGE;
            shoot(model, inputs, nudged);
            inputs[column] = kept;
            for (int row = 0; row < rows; row++) jacobians[row * columns + column] = (nudged[row] - end[row]) / NUDGE;
        }
    }
}

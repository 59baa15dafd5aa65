/* An FMI 3 actuator for the tests: a lag of 0.05 s, in degrees, that takes only steps of 2 ms.
   The environment variable TROUBLE makes it misbehave after half a second. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi3Functions.h"

static double values[3]; /* time, command, angle */

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean events, fmi3Boolean early,
                                         const fmi3ValueReference required[], size_t count, fmi3InstanceEnvironment e,
                                         fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    return values;
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance i, fmi3Boolean a, double b, double c, fmi3Boolean d, double e) {
    return fmi3OK;
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance i) { return fmi3OK; }

fmi3Status fmi3SetFloat64(fmi3Instance i, const fmi3ValueReference r[], size_t n, const double given[], size_t m) {
    values[r[0]] = given[0];
    return fmi3OK;
}

fmi3Status fmi3GetFloat64(fmi3Instance i, const fmi3ValueReference r[], size_t n, double taken[], size_t m) {
    taken[0] = values[r[0]];
    return fmi3OK;
}

fmi3Status fmi3DoStep(fmi3Instance i, double time, double step, fmi3Boolean keep, fmi3Boolean *event, fmi3Boolean *end,
                      fmi3Boolean *early, double *reached) {
    const char *trouble = time > 0.5 && getenv("TROUBLE") ? getenv("TROUBLE") : "";
    if (step != 0.002 || !strcmp(trouble, "error")) return fmi3Error;
    if (!strcmp(trouble, "crash")) abort();
    while (!strcmp(trouble, "hang")) continue;
    *end = !strcmp(trouble, "end");
    values[2] += !strcmp(trouble, "nan") ? NAN : (fmin(values[1], 2.0) - values[2]) * step / 0.05;
    return fmi3OK;
}

/* The search's heuristic: the way round the obstacles for a disc that fits in one of the bodies. */
#ifndef GUIDE_H
#define GUIDE_H

#include "walls.h"

typedef struct {
    Point corner; /* of the grid */
    double side;  /* of a square */
    int columns, rows;
    int body;      /* the disc is at its centre */
    double radius; /* with the clearance */
    float *tolls;  /* per length driven in each square; infinite where the disc cannot be */
} Guide;

/* The square that a state's disc is in, or -1 off the grid. */
int guide_square(const Guide *guide, const Model *model, const double *state);

#endif

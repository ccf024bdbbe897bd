/* Times MUMPS on a matrix of "row column real imaginary" lines, and prints the seconds to factorise and to solve. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <zmumps_c.h>

static double timed(ZMUMPS_STRUC_C *id, int job) {
    struct timespec start, end;
    id->job = job;
    clock_gettime(CLOCK_MONOTONIC, &start);
    zmumps_c(id);
    clock_gettime(CLOCK_MONOTONIC, &end);
    if (id->infog[0] < 0) {
        fprintf(stderr, "MUMPS error %d\n", id->infog[0]);
        exit(1);
    }
    return end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
}

int main(void) {
    ZMUMPS_STRUC_C id = {.par = 1, .sym = 0, .comm_fortran = -987654};
    int size, count, columns;
    if (scanf("%d %d %d", &size, &count, &columns) != 3) return 1;
    timed(&id, -1);
    id.icntl[0] = id.icntl[1] = id.icntl[2] = -1; /* silent */
    id.icntl[26] = columns;                       /* all right-hand sides in one block */
    id.n = id.lrhs = size;
    id.nnz = count;
    id.nrhs = columns;
    id.irn = malloc(count * sizeof *id.irn);
    id.jcn = malloc(count * sizeof *id.jcn);
    id.a = malloc(count * sizeof *id.a);
    id.rhs = malloc((size_t)size * columns * sizeof *id.rhs);
    if (!id.irn || !id.jcn || !id.a || !id.rhs) return 1;
    for (int k = 0; k < count; k++)
        if (scanf("%d %d %lf %lf", &id.irn[k], &id.jcn[k], &id.a[k].r, &id.a[k].i) != 4) return 1;

    timed(&id, 1);
    double best[2] = {1e9, 1e9};
    for (int trial = 0; trial < 6; trial++) {
        for (size_t k = 0; k < (size_t)size * columns; k++) id.rhs[k] = (ZMUMPS_COMPLEX){1.0, k % size % 3 == 0};
        int solving = trial >= 3;
        double seconds = timed(&id, 2 + solving);
        if (seconds < best[solving]) best[solving] = seconds;
    }
    printf("%f %f\n", best[0], best[1]);
    return 0;
}

/* One instruction set's table. The build names it through TABLE. */
#include "loops.h"

#include "lanes.h"
#include "lorentzian.h"
#include "products.h"
#include "recursion.h"
#include "switching.h"
#include "transitions.h"
#include "waves.h"

const Loops TABLE = {
    matmul, scan, centre, sum_of_squares, block_squares, filter, filter_lanes, smooth, lorentzian,
    transitions, edge_forward, edge_mix, edge_transfer, edge_backward, wave,
};

#include "lengths.h"

// "two" is loaded, evicted by "three", and loaded again.
int main() { return count_loads() == 3 ? 0 : 1; }

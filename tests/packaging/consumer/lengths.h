#ifndef CONSUMER_LENGTHS_H_
#define CONSUMER_LENGTHS_H_

// Asks a cache for the lengths of some words, and returns how often it had to
// work one out.
int count_loads();

#endif  // CONSUMER_LENGTHS_H_

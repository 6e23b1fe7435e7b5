// The version of these headers. Version 0.1.0 had no such file.
//
//   #if SHARDCACHE_VERSION >= 200  // 0.2.0 or later

#ifndef SHARDCACHE_VERSION_H_
#define SHARDCACHE_VERSION_H_

// The version is set in MODULE.bazel. It is repeated here so that the headers
// work without a build step, and CMake stops if the two differ.
#define SHARDCACHE_VERSION_MAJOR 0
#define SHARDCACHE_VERSION_MINOR 2
#define SHARDCACHE_VERSION_PATCH 0
#define SHARDCACHE_VERSION_STRING "0.2.0"

// One number that grows with every release: 1.2.3 is 10203.
#define SHARDCACHE_VERSION                                             \
  (SHARDCACHE_VERSION_MAJOR * 10000 + SHARDCACHE_VERSION_MINOR * 100 + \
   SHARDCACHE_VERSION_PATCH)

#endif  // SHARDCACHE_VERSION_H_

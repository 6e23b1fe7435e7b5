# Sets shardcache_version from MODULE.bazel, which holds it for both builds, and
# stops unless shardcache/version.h says the same.

set(module_file ${CMAKE_CURRENT_LIST_DIR}/../MODULE.bazel)
set(version_header ${CMAKE_CURRENT_LIST_DIR}/../include/shardcache/version.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module_file} ${version_header})

file(STRINGS ${module_file} version_line REGEX "^ +version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" shardcache_version "${version_line}")

# The header has the three parts, and then the whole as a string.
file(STRINGS ${version_header} version_macros REGEX "^#define SHARDCACHE_VERSION_[A-Z]+ ")
string(REGEX MATCHALL "[0-9]+" header_numbers "${version_macros}")
list(JOIN header_numbers "." header_numbers)
if(NOT header_numbers STREQUAL "${shardcache_version}.${shardcache_version}")
  message(FATAL_ERROR "MODULE.bazel has version ${shardcache_version}. "
                      "Put the same in include/shardcache/version.h.")
endif()

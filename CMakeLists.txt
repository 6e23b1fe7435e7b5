cmake_minimum_required(VERSION 3.21)

# MODULE.bazel holds the version for both builds.
file(STRINGS MODULE.bazel version_line REGEX "^ +version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(shardcache VERSION ${version} LANGUAGES CXX
        DESCRIPTION "A thread-safe in-process cache")

if(PROJECT_IS_TOP_LEVEL)
  # A parent project's BUILD_TESTING is about its own tests.
  option(BUILD_TESTING "Build the tests; needs GoogleTest and Boost.Thread" ON)
  set(with_tests ${BUILD_TESTING})
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
  endif()
else()
  set(with_tests OFF)
endif()
option(SHARDCACHE_BACKGROUND "Build shardcache::background; needs Boost.Thread" OFF)
option(SHARDCACHE_INSTALL "Add the install rules" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/require.cmake)

# Each is both the CMake target absl::NAME and the pkg-config module absl_NAME.
set(abseil_libraries
    bits config core_headers flat_hash_set function_ref hash
    int128 span status statusor strings time)

find_package(Threads REQUIRED)
shardcache_require(absl::hash "shardcache needs Abseil" libabsl-dev absl CONFIG)

# Adds the library `target`, known to users as shardcache::`name`.
function(shardcache_library target name)
  add_library(${target} ${ARGN})
  add_library(shardcache::${name} ALIAS ${target})
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${PROJECT_SOURCE_DIR})
  # Templates inline the data layout, so only a patch release keeps the ABI.
  set_target_properties(${target} PROPERTIES
    EXPORT_NAME ${name}
    POSITION_INDEPENDENT_CODE ON
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endfunction()

file(GLOB core_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/*/*.cc)
list(FILTER core_sources EXCLUDE REGEX "^src/background/")
shardcache_library(shardcache shardcache ${core_sources})
list(TRANSFORM abseil_libraries PREPEND absl:: OUTPUT_VARIABLE abseil_targets)
target_link_libraries(shardcache PUBLIC ${abseil_targets} Threads::Threads)

if(SHARDCACHE_BACKGROUND OR with_tests)
  shardcache_require(Boost::thread
    "shardcache::background and the tests need Boost.Thread (the core alone: -DSHARDCACHE_BACKGROUND=OFF -DBUILD_TESTING=OFF)"
    "libboost-thread-dev libboost-chrono-dev"
    Boost CONFIG COMPONENTS thread chrono)
  file(GLOB background_sources CONFIGURE_DEPENDS src/background/*.cc)
  shardcache_library(shardcache_background background ${background_sources})
  target_link_libraries(shardcache_background
    PUBLIC shardcache Boost::thread Boost::chrono)
endif()

if(SHARDCACHE_INSTALL)
  include(cmake/install.cmake)
endif()
if(with_tests)
  enable_testing()
  include(cmake/tests.cmake)
endif()

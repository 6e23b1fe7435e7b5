cmake_minimum_required(VERSION 3.21)

include(cmake/version.cmake)
project(shardcache VERSION ${shardcache_version} LANGUAGES CXX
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
option(SHARDCACHE_REDIS "Build shardcache::redis; needs hiredis and OpenSSL" OFF)
option(SHARDCACHE_INSTALL "Add the install rules" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/require.cmake)
include(cmake/abseil.cmake)

# Each is both the CMake target absl::NAME and the pkg-config module absl_NAME.
set(abseil_libraries
    bits config core_headers flat_hash_set function_ref hash
    int128 span status statusor strings time)

find_package(Threads REQUIRED)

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
list(FILTER core_sources EXCLUDE REGEX "^src/(background|redis)/")
shardcache_library(shardcache shardcache ${core_sources})
shardcache_link_abseil(shardcache ${abseil_libraries})
target_link_libraries(shardcache PUBLIC Threads::Threads)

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

if(SHARDCACHE_REDIS)
  include(cmake/shardcache-hiredis.cmake)
  shardcache_find_hiredis(hiredis_problem)
  if(hiredis_problem)
    message(FATAL_ERROR "${hiredis_problem}.")
  endif()
  shardcache_require(OpenSSL::SSL "shardcache::redis needs OpenSSL" libssl-dev OpenSSL)
  file(GLOB redis_sources CONFIGURE_DEPENDS src/redis/*.cc)
  shardcache_library(shardcache_redis redis ${redis_sources})
  target_link_libraries(shardcache_redis
    PUBLIC shardcache PRIVATE shardcache::hiredis OpenSSL::SSL OpenSSL::Crypto)
endif()

if(SHARDCACHE_INSTALL)
  include(cmake/install.cmake)
endif()
if(with_tests)
  enable_testing()
  include(cmake/tests.cmake)
endif()

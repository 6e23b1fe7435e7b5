# An outside project, built by tools/check-cmake.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(OWN_ABSEIL)
  # Leaves shardcache the targets, and no way to find others.
  find_package(absl REQUIRED)
  set(CMAKE_DISABLE_FIND_PACKAGE_absl ON)
endif()

include(FetchContent)
if(GIT_URL)
  FetchContent_Declare(shardcache GIT_REPOSITORY ${GIT_URL} GIT_TAG main)
endif()

if(ABSEIL_ARCHIVE)
  # The recipe in docs/install.md, which allows either order.
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  set(ABSL_PROPAGATE_CXX_STD ON)
  FetchContent_Declare(absl URL ${ABSEIL_ARCHIVE})
  FetchContent_MakeAvailable(${FETCH_ORDER})
elseif(GIT_URL)
  FetchContent_MakeAvailable(shardcache)
elseif(PART)
  # PART is background or redis, and SOURCE a program that uses it.
  find_package(shardcache REQUIRED COMPONENTS ${PART})
  add_executable(program ${SOURCE})
  target_link_libraries(program PRIVATE shardcache::${PART})
  return()
else()
  # A project that asks for an earlier version accepts this one.
  find_package(shardcache 0.1 REQUIRED)
endif()

add_library(lengths OBJECT lengths.cc)
set_target_properties(lengths PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(lengths PUBLIC shardcache::shardcache)

add_executable(program main.cc)
target_link_libraries(program PRIVATE lengths)

add_library(plugin SHARED)
target_link_libraries(plugin PRIVATE lengths)
add_executable(plugin_host main.cc)
target_link_libraries(plugin_host PRIVATE plugin)

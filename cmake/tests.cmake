# The unit tests, for those who package with CMake. The Redis, lifetime and
# stress tests, the examples and the benchmarks are built by Bazel only.

shardcache_require(GTest::gtest_main
  "The tests need GoogleTest (to leave them out: -DBUILD_TESTING=OFF)"
  libgtest-dev GTest CONFIG)

add_library(shardcache_test_deps INTERFACE)
target_include_directories(shardcache_test_deps INTERFACE ${PROJECT_SOURCE_DIR})
target_link_libraries(shardcache_test_deps
  INTERFACE shardcache::background GTest::gtest)

file(GLOB support_sources CONFIGURE_DEPENDS tests/support/*.cc)
file(GLOB model_sources CONFIGURE_DEPENDS tests/support/model*.cc)
list(REMOVE_ITEM support_sources ${model_sources})
add_library(shardcache_test_support STATIC ${support_sources})
target_link_libraries(shardcache_test_support PUBLIC shardcache_test_deps)

file(GLOB test_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} tests/*/*_test.cc)
list(FILTER test_sources EXCLUDE REGEX "^tests/(lifetime|redis)/")
foreach(source IN LISTS test_sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE shardcache_test_support GTest::gtest_main)
  if(name MATCHES "_cxx20_test$")
    target_compile_features(${name} PRIVATE cxx_std_20)
  endif()
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endforeach()

target_sources(model_test PRIVATE ${model_sources})
foreach(name fault_test footprint_test)
  target_sources(${name} PRIVATE tests/heap/heap.cc)
endforeach()

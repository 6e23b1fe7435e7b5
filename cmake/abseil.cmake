# Links shardcache to the same Abseil as the rest of the project, since a
# program with two Abseils fails to link or misbehaves.
#
# A parent project may add its Abseil after shardcache, as it does in
# FetchContent_MakeAvailable(shardcache absl). So unless Abseil's targets exist
# already, the choice waits until the top CMakeLists.txt has been read.

if(PROJECT_IS_TOP_LEVEL OR TARGET absl::hash)
  set(choose_abseil_later OFF)
else()
  set(choose_abseil_later ON)
  # Sets absl_DIR from this scope's search paths, which the top one may lack.
  find_package(absl CONFIG QUIET)
endif()

# shardcache_link_abseil(TARGET NAME...) links TARGET to each absl::NAME.
function(shardcache_link_abseil target)
  if(choose_abseil_later)
    # EVAL expands the arguments now. DEFER alone would expand them at the call.
    cmake_language(EVAL CODE "
      cmake_language(DEFER DIRECTORY [[${CMAKE_SOURCE_DIR}]]
        CALL shardcache_link_abseil_now ${target} [[${absl_DIR}]] ${ARGN})")
  else()
    shardcache_link_abseil_now(${target} "${absl_DIR}" ${ARGN})
  endif()
endfunction()

# The targets' names are looked up in the directory from which this is called.
function(shardcache_link_abseil_now target installed_abseil)
  if(installed_abseil)
    set(absl_DIR ${installed_abseil})
  endif()
  shardcache_require(absl::hash
    "shardcache needs Abseil (docs/install.md shows how to fetch it with the build)"
    libabsl-dev absl CONFIG)
  list(TRANSFORM ARGN PREPEND absl:: OUTPUT_VARIABLE libraries)
  target_link_libraries(${target} PUBLIC ${libraries})
endfunction()

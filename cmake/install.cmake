# Installs the libraries, the headers, and what find_package and pkg-config read.

include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/shardcache)

# Paths start from the .pc file, so they hold under `cmake --install --prefix`
# and when the tree is moved.
foreach(dir LIBDIR INCLUDEDIR)
  file(RELATIVE_PATH pc_${dir}
    ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_${dir}})
endforeach()

# Each library has an export file of its own, so that finding the core never
# looks for Boost, hiredis or OpenSSL.
function(shardcache_install target)
  cmake_parse_arguments(PARSE_ARGV 1 pc "" "" "REQUIRES;LIBS")
  list(JOIN pc_REQUIRES ", " pc_requires)
  list(JOIN pc_LIBS " " pc_libs)
  install(TARGETS ${target} EXPORT ${target}-targets)
  install(EXPORT ${target}-targets NAMESPACE shardcache:: DESTINATION ${package_dir})
  configure_file(cmake/library.pc.in ${target}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${target}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

set(header_dir ${CMAKE_INSTALL_INCLUDEDIR}/shardcache)

list(TRANSFORM abseil_libraries PREPEND absl_ OUTPUT_VARIABLE abseil_modules)
shardcache_install(shardcache REQUIRES ${abseil_modules} LIBS -pthread)
install(DIRECTORY include/shardcache TYPE INCLUDE
        PATTERN background.h EXCLUDE PATTERN redis.h EXCLUDE PATTERN redis EXCLUDE)

if(TARGET shardcache_background)
  shardcache_install(shardcache_background REQUIRES shardcache LIBS -lboost_thread -lboost_chrono)
  install(FILES include/shardcache/background.h DESTINATION ${header_dir})
endif()

if(TARGET shardcache_redis)
  shardcache_install(shardcache_redis REQUIRES shardcache "hiredis >= 1.1" openssl)
  install(FILES include/shardcache/redis.h DESTINATION ${header_dir})
  install(DIRECTORY include/shardcache/internal/redis DESTINATION ${header_dir}/internal)
  install(FILES cmake/shardcache-hiredis.cmake DESTINATION ${package_dir})
endif()

# Source written for an earlier minor version still compiles, so a request for
# 0.1 accepts 0.2.
write_basic_package_version_file(shardcache-config-version.cmake
  COMPATIBILITY SameMajorVersion)
install(FILES cmake/shardcache-config.cmake
              ${PROJECT_BINARY_DIR}/shardcache-config-version.cmake
        DESTINATION ${package_dir})

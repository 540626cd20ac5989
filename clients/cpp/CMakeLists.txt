cmake_minimum_required(VERSION 3.16)
project(roadwave_client VERSION 0.2.0 LANGUAGES CXX)

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(GRPC IMPORTED_TARGET grpc++ protobuf)
endif()
find_program(PROTOC protoc)
find_program(GRPC_PLUGIN grpc_cpp_plugin)
if(NOT GRPC_FOUND OR NOT PROTOC OR NOT GRPC_PLUGIN)
  message(FATAL_ERROR "Roadwave's client needs gRPC for C++. On Debian or Ubuntu: "
                      "apt-get install pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc")
endif()

get_filename_component(protos "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" REALPATH)
set(generated "${CMAKE_CURRENT_BINARY_DIR}/generated")
set(stubs "${generated}/roadwave/v1/channel.pb.cc" "${generated}/roadwave/v1/channel.grpc.pb.cc")
file(MAKE_DIRECTORY "${generated}")
add_custom_command(
  OUTPUT ${stubs}
  COMMAND "${PROTOC}" --experimental_allow_proto3_optional -I "${protos}" "--cpp_out=${generated}"
          "--grpc_out=${generated}" "--plugin=protoc-gen-grpc=${GRPC_PLUGIN}" roadwave/v1/channel.proto
  DEPENDS "${protos}/roadwave/v1/channel.proto"
  VERBATIM)
# The stubs only carry bytes, and take several times as long to compile when optimised.
set_source_files_properties(${stubs} PROPERTIES COMPILE_OPTIONS "-O0;-w")

# The library is shared, so that its users need not link gRPC's many libraries.
add_library(roadwave_client SHARED
  src/client.cpp
  src/connection.cpp
  src/conversions.cpp
  src/doppler.cpp
  src/fading.cpp
  src/find_relays.cpp
  src/follower.cpp
  src/link_table.cpp
  src/private_server.cpp
  src/relayed_ticks.cpp
  src/tick_stream.cpp
  src/types.cpp
  ${stubs})
add_library(roadwave::client ALIAS roadwave_client)
# Raise SOVERSION in a release that changes a public type's layout or a function's signature.
set_target_properties(roadwave_client PROPERTIES
  EXPORT_NAME client SOVERSION 1 CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
if(NOT APPLE)
  target_link_options(roadwave_client PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/src/exports.map")
endif()
target_compile_features(roadwave_client PUBLIC cxx_std_17)
# A fused multiply-add would round differently from the server.
target_compile_options(roadwave_client PRIVATE -Wall -Wextra -ffp-contract=off)
target_include_directories(roadwave_client
  PUBLIC "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>" "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>"
  PRIVATE "${generated}")
target_link_libraries(roadwave_client PRIVATE PkgConfig::GRPC Threads::Threads)

install(TARGETS roadwave_client EXPORT roadwave_client LIBRARY DESTINATION lib)
install(DIRECTORY include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT roadwave_client NAMESPACE roadwave:: FILE roadwave_client-config.cmake
        DESTINATION lib/cmake/roadwave_client)
write_basic_package_version_file(roadwave_client-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/roadwave_client-config-version.cmake" DESTINATION lib/cmake/roadwave_client)
# The OMNeT++ plugins share this source code. Each plugin compiles it against the user's OMNeT++ and Veins.
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/../omnetpp")
  install(DIRECTORY ../omnetpp DESTINATION share/roadwave)
endif()

cmake_minimum_required(VERSION 3.16)
project(roadwave_tests LANGUAGES CXX)

find_package(roadwave_client REQUIRED)
add_subdirectory(../../clients/ns3 module)

add_executable(client-probe client_probe.cpp)
target_link_libraries(client-probe PRIVATE roadwave::client)

add_executable(ns3-probe ns3-probe.cc)
add_executable(ns3-benchmark EXCLUDE_FROM_ALL ../../benchmarks/ns3-benchmark.cc)
foreach(program ns3-probe ns3-benchmark)
  target_include_directories(${program} PRIVATE ../../clients/ns3/examples)
  target_link_libraries(${program} PRIVATE ns3::roadwave ns3::wifi ns3::spectrum)
endforeach()

# For ns-3.44, whose loss functions take mobility models.
add_executable(3gpp-probe EXCLUDE_FROM_ALL 3gpp-probe.cc)
target_compile_options(3gpp-probe PRIVATE -fno-access-control)
target_link_libraries(3gpp-probe PRIVATE ns3::roadwave)

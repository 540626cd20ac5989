cmake_minimum_required(VERSION 3.16)
project(roadwave_tests LANGUAGES CXX)

find_package(roadwave_client REQUIRED)
add_subdirectory(../../clients/ns3 module)

add_executable(client-probe cpp/client_probe.cpp)
target_link_libraries(client-probe PRIVATE roadwave::client)

add_executable(ns3-probe ns3/ns3-probe.cc)
add_executable(ns3-benchmark EXCLUDE_FROM_ALL ../../benchmarks/ns3-benchmark.cc)
add_executable(pool-probe ns3/pool-probe.cc)
foreach(program ns3-probe pool-probe ns3-benchmark)
  target_include_directories(${program} PRIVATE ../../clients/ns3/examples)
  target_link_libraries(${program} PRIVATE ns3::roadwave ns3::wifi ns3::spectrum)
endforeach()

add_executable(spectrum-probe ns3/spectrum-probe.cc)
target_link_libraries(spectrum-probe PRIVATE ns3::roadwave)

add_executable(cell-probe ns3/cell-probe.cc)
target_link_libraries(cell-probe PRIVATE ns3::roadwave ns3::lte)

# For ns-3.44, whose loss functions take mobility models.
add_executable(3gpp-probe EXCLUDE_FROM_ALL ns3/3gpp-probe.cc)
target_compile_options(3gpp-probe PRIVATE -fno-access-control)
target_link_libraries(3gpp-probe PRIVATE ns3::roadwave)

# Each C++ block of the manual's two pages becomes snippet-N.inc.
set(text "")
foreach(name ns3.md ns3-arrays.md)
  set(page "${CMAKE_CURRENT_SOURCE_DIR}/../../docs/${name}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${page}")
  file(READ "${page}" page_text)
  string(APPEND text "${page_text}")
endforeach()
set(snippets 0)
while(text MATCHES "```cpp\n([^`]*)```(.*)")
  set(text "${CMAKE_MATCH_2}")
  math(EXPR snippets "${snippets} + 1")
  file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/snippet.new" "${CMAKE_MATCH_1}")
  configure_file("${CMAKE_CURRENT_BINARY_DIR}/snippet.new" snippet-${snippets}.inc COPYONLY)
endwhile()
add_executable(manual-snippets ns3/manual-snippets.cc)
target_compile_definitions(manual-snippets PRIVATE SNIPPETS=${snippets})
target_include_directories(manual-snippets PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(manual-snippets PRIVATE ns3::roadwave ns3::wifi ns3::internet ns3::lte)

# Only the benchmark is timed, and the others compile in half the time unoptimised.
foreach(program client-probe ns3-probe pool-probe spectrum-probe cell-probe 3gpp-probe manual-snippets)
  target_compile_options(${program} PRIVATE -O0)
endforeach()

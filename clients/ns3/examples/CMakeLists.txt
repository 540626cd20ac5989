build_lib_example(
  NAME roadwave-beacons
  SOURCE_FILES roadwave-beacons.cc
  LIBRARIES_TO_LINK ${libroadwave} ${libwifi} ${libspectrum}
)

build_lib_example(
  NAME roadwave-lte
  SOURCE_FILES roadwave-lte.cc
  LIBRARIES_TO_LINK ${libroadwave} ${liblte}
)

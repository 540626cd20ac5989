build_lib_example(
  NAME roadwave-beacons
  SOURCE_FILES roadwave-beacons.cc
  LIBRARIES_TO_LINK ${libroadwave} ${libwifi} ${libspectrum}
)

#ifndef ROADWAVE_THREE_GPP_HEADERS_H
#define ROADWAVE_THREE_GPP_HEADERS_H

// These two headers of ns-3 include C's <complex.h>, which defines the macro I. That macro would
// break every script that includes Roadwave's module and has a variable with the name I.
#pragma push_macro("I")
#include "ns3/three-gpp-channel-model.h"
#include "ns3/three-gpp-spectrum-propagation-loss-model.h"
#pragma pop_macro("I")

#endif

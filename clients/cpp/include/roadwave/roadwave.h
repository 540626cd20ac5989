// The whole of Roadwave's C++ client.
#pragma once

#include "roadwave/arrays.h"
#include "roadwave/client.h"
#include "roadwave/doppler.h"
#include "roadwave/fading.h"
#include "roadwave/follower.h"
#include "roadwave/paths.h"
#include "roadwave/private_server.h"
#include "roadwave/relayed_ticks.h"

// The StreamTicks call as a TickSource.
#pragma once

#include "connection.h"

namespace roadwave {

/// The stream starts at `begin_t`, or else at the oldest tick that the server has.
std::unique_ptr<TickSource> open_tick_stream(std::shared_ptr<const Connection> connection,
                                             std::optional<double> begin_t);

}  // namespace roadwave

#pragma once

#include <roadwave/types.h>

namespace roadwave_omnetpp {

/** How a plugin applies Roadwave's fading to a signal. */
enum class FadingMode {
    off, /**< The signal does not fade. */
    flat, /**< The whole signal gets the fading at the carrier. */
    selective, /**< Each frequency gets its own fading, if the server's fading is frequency-selective. */
};

/** The gain to apply to the whole of a signal. */
struct SignalGain {
    double gain_db;
    /** If true, gain_db has no fading, and the caller must add each frequency's fading from Channel::fade. */
    bool needsFadingByFrequency;
};

/** @param packet a packet from Channel::getPacket, whose powers are gains because it was sent with 0 dBm */
inline SignalGain getSignalGain(const roadwave::Packet& packet, FadingMode mode)
{
    const double gainWithoutFading_db = packet.mean_power_dbm + packet.shadowing_db;
    const bool needsFadingByFrequency = mode == FadingMode::selective && packet.is_selective;
    const bool includesFading = mode != FadingMode::off && !needsFadingByFrequency;
    return {includesFading ? packet.rx_power_dbm : gainWithoutFading_db, needsFadingByFrequency};
}

} // namespace roadwave_omnetpp

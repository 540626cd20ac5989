#ifndef ROADWAVE_CARRIER_H
#define ROADWAVE_CARRIER_H

#include "roadwave-radio.h"

#include "ns3/spectrum-channel.h"

namespace ns3
{

/**
 * The carrier frequency at which a loss model queries the server. This class checks the carrier
 * against the PHYs on the model's channels. If the user has set no carrier, and the first PHY is
 * not at the server's frequency, that PHY's frequency is adopted. Any other mismatch is fatal.
 */
class RoadwaveCarrier
{
  public:
    /** @param frequencyHz the carrier, or zero for the server's frequency */
    void SetFrequency(double frequencyHz);
    double GetFrequency() const;

    /** Starts to watch the signals on these channels. They must not outlive this object. */
    void AttachToChannels(const std::vector<Ptr<Channel>>& channels);
    /** @return whether the search for channels is over: some were found, or a packet was sent */
    bool IsAttached() const;

    /**
     * @param tx the radio that is sending
     * @param checkFrequency whether to compare the carrier with the sender's PHYs and signal
     * @return the carrier for the packet, or zero for the server's frequency
     */
    double GetFrequencyForPacket(const RoadwaveRadio& tx, bool checkFrequency);

  private:
    /** A range of frequencies. */
    struct Band
    {
        double lowHz{0};
        double highHz{0};
    };

    void NotifySignal(Ptr<SpectrumSignalParameters> signal);
    /** Checks the Wi-Fi PHYs of the sender's node, unless that node has been checked before. */
    void CheckWifiPhys(const RoadwaveRadio& tx);
    /** @return the PHY's frequency, if it is a Wi-Fi PHY on one of the attached channels */
    std::optional<double> GetWifiFrequencyHz(const Object& phy) const;
    void CheckBand(const RoadwaveRadio& tx, Band band);

    double m_frequencyHz{0};
    bool m_isFixed{false}; //!< whether it is too late to adopt a PHY's frequency
    bool m_hasBeenUsed{false};
    std::vector<const Channel*> m_channels;
    std::vector<bool> m_isNodeChecked; //!< by node id
    Band m_signalBand;                 //!< of the latest signal on a spectrum channel
    bool m_mustCheckSignalBand{false};
};

} // namespace ns3

#endif

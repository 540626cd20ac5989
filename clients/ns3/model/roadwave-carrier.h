#ifndef ROADWAVE_CARRIER_H
#define ROADWAVE_CARRIER_H

#include "roadwave-radio.h"

#include "ns3/spectrum-channel.h"

namespace ns3
{

/** The frequency at which a loss model asks the server, held against the PHYs on its channels. */
class RoadwaveCarrier
{
  public:
    /** @param frequencyHz zero for the server's */
    void Set(double frequencyHz);
    double Get() const;

    /** Starts to check the signals of these channels. They must not outlive this. */
    void Watch(const std::vector<Ptr<Channel>>& channels);
    /** @return false while channels are still to be sought */
    bool IsWatching() const;

    /** @return the frequency for `tx`, or zero. If it `isChecked`, a PHY that differs is fatal. */
    double For(const RoadwaveRadio& tx, bool isChecked);

  private:
    void NoteSignal(Ptr<SpectrumSignalParameters> signal);
    void CheckWifiPhys(const RoadwaveRadio& tx);
    void Check(const RoadwaveRadio& tx, double lowHz, double highHz);

    double m_frequencyHz{0};
    bool m_isSettled{false};
    bool m_wasAsked{false};
    std::vector<const Channel*> m_channels;
    std::vector<bool> m_checkedNodes;
    std::pair<double, double> m_bandHz;
    bool m_isNewBand{false};
};

} // namespace ns3

#endif

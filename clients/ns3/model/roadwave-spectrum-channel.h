#ifndef ROADWAVE_SPECTRUM_CHANNEL_H
#define ROADWAVE_SPECTRUM_CHANNEL_H

#include "roadwave-audience.h"

#include "ns3/multi-model-spectrum-channel.h"

namespace ns3
{

class WifiPhy;

/**
 * A MultiModelSpectrumChannel that hands a Wi-Fi PHY only the signals that reach it above a floor,
 * and a retired node none. What it leaves out is missing from the interference.
 */
class RoadwaveSpectrumChannel : public MultiModelSpectrumChannel, private RoadwaveAudience
{
  public:
    static TypeId GetTypeId();
    RoadwaveSpectrumChannel();
    ~RoadwaveSpectrumChannel() override;

    void AddRx(Ptr<SpectrumPhy> phy) override;
    void RemoveRx(Ptr<SpectrumPhy> phy) override;
    void StartTx(Ptr<SpectrumSignalParameters> params) override;
    std::size_t GetNDevices() const override;
    Ptr<NetDevice> GetDevice(std::size_t i) const override;

  private:
    struct Receiver
    {
        Ptr<SpectrumPhy> phy; //!< null once it is removed
        Ptr<const SpectrumModel> bands;
        /** Those of its device, if it is Wi-Fi's. They are sought when they are first needed. */
        mutable std::optional<std::vector<Ptr<WifiPhy>>> wifiPhys;
    };

    void DoDispose() override;
    Ptr<MobilityModel> GetMobilityOf(Listener listener) const override;
    double GetThresholdDbm(Listener listener) const override;
    const std::vector<Reception>* FindReceptions(const SpectrumSignalParameters& params);
    bool Overlap(const SpectrumModel& tx, const SpectrumModel& rx);
    void HandTo(const std::vector<Listener>& listeners);

    double m_interferenceMarginDb;
    std::vector<Receiver> m_receivers; //!< by listener
    std::map<const SpectrumPhy*, Listener> m_listenerOf;
    std::vector<Listener> m_present;
    std::vector<Listener> m_handed; //!< those that the base class has, in its order
    bool m_isHanding{false};
    std::map<std::pair<SpectrumModelUid_t, SpectrumModelUid_t>, bool> m_overlaps;
};

} // namespace ns3

#endif

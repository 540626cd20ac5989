#ifndef ROADWAVE_SPECTRUM_CHANNEL_H
#define ROADWAVE_SPECTRUM_CHANNEL_H

#include "roadwave-receiver-set.h"

#include "ns3/multi-model-spectrum-channel.h"

namespace ns3
{

class WifiPhy;

/**
 * A MultiModelSpectrumChannel with sparse delivery. A Wi-Fi PHY gets only the signals that are at
 * most InterferenceMargin below its sensitivity, and an inactive node gets no signals. The signals
 * that are left out do not count as interference.
 *
 * This class keeps the full list of receivers. Before each transmission, it gives the base class
 * only the receivers of that signal. The base class then delivers the signal as it always does.
 */
class RoadwaveSpectrumChannel : public MultiModelSpectrumChannel, private RoadwaveReceiverSet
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
        Ptr<SpectrumPhy> phy; //!< null once the receiver is removed
        Ptr<const SpectrumModel> spectrumModel;
        /** The Wi-Fi PHYs of the receiver's device, if any. They are looked up on first use. */
        mutable std::optional<std::vector<Ptr<WifiPhy>>> wifiPhys;
    };

    void DoDispose() override;
    Ptr<MobilityModel> GetReceiverMobility(ReceiverId receiverId) const override;
    double GetMinPowerDbm(ReceiverId receiverId) const override;
    /** @return the signal's receptions, or null if the signal must go to every receiver */
    const std::vector<Reception>* FindSignalReceptions(const SpectrumSignalParameters& params);
    /** @return whether the two spectrum models have any frequency in common */
    bool Overlap(const SpectrumModel& tx, const SpectrumModel& rx);
    /** Leaves the base class with exactly these receivers, in this order. */
    void SetBaseReceivers(const std::vector<ReceiverId>& receiverIds);

    double m_interferenceMarginDb;
    std::vector<Receiver> m_receivers; //!< by ReceiverId
    std::map<const SpectrumPhy*, ReceiverId> m_idByPhy;
    std::vector<ReceiverId> m_allIds;  //!< the receivers that have not been removed, sorted
    std::vector<ReceiverId> m_baseIds; //!< the receivers that the base class has, in its order
    bool m_isAddingToBase{false};
    /** Caches the results of Overlap, by the ids of the two spectrum models. */
    std::map<std::pair<SpectrumModelUid_t, SpectrumModelUid_t>, bool> m_overlaps;
};

} // namespace ns3

#endif

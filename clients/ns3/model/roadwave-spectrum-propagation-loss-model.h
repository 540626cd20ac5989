#ifndef ROADWAVE_SPECTRUM_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_SPECTRUM_PROPAGATION_LOSS_MODEL_H

#include "roadwave-propagation-loss-model.h"

#include "ns3/spectrum-propagation-loss-model.h"

#include <vector>

namespace ns3
{

/**
 * Roadwave's power in each band of a signal, which differs between them if the server's fading is
 * "doppler". Alone on its channel it gives the whole loss. Beside a RoadwavePropagationLossModel,
 * whose Fading must then be off, it gives the fading at that model's Frequency.
 */
class RoadwaveSpectrumPropagationLossModel : public SpectrumPropagationLossModel
{
  public:
    static TypeId GetTypeId();

    /** @param frequencyHz the carrier, or zero for the server's */
    void SetFrequency(double frequencyHz);
    double GetFrequency() const;

  private:
    void NotifyConstructionCompleted() override;
    void DoDispose() override;
    void Join(bool isInUse) const;
    double CarrierOfScalarLoss(double nearHz) const;
    Ptr<SpectrumValue> DoCalcRxPowerSpectralDensity(Ptr<const SpectrumSignalParameters> params,
                                                    Ptr<const MobilityModel> a,
                                                    Ptr<const MobilityModel> b) const override;
    /** An override from ns-3.41 on. */
    virtual int64_t DoAssignStreams(int64_t stream);

    mutable RoadwaveCarrier m_carrier;
    mutable std::vector<Ptr<RoadwavePropagationLossModel>> m_scalarLosses;
    bool m_checkFrequency;
    mutable std::vector<double> m_frequenciesHz;
    mutable std::vector<double> m_ratios;
};

} // namespace ns3

#endif

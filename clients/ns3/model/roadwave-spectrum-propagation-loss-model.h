#ifndef ROADWAVE_SPECTRUM_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_SPECTRUM_PROPAGATION_LOSS_MODEL_H

#include "roadwave-propagation-loss-model.h"

#include "ns3/spectrum-propagation-loss-model.h"

#include <vector>

namespace ns3
{

/**
 * Gives each band of a signal its own power from Roadwave. The bands differ if the server's fading
 * is "doppler".
 *
 * If this is the channel's only loss model, it applies the whole loss. If the channel also has a
 * RoadwavePropagationLossModel (the scalar model), this model applies only the fading, at the
 * scalar model's Frequency. The scalar model's Fading must then be off.
 */
class RoadwaveSpectrumPropagationLossModel : public SpectrumPropagationLossModel
{
  public:
    static TypeId GetTypeId();

    /** @param frequencyHz the carrier, or zero for the server's frequency */
    void SetFrequency(double frequencyHz);
    double GetFrequency() const;

  private:
    void NotifyConstructionCompleted() override;
    void DoDispose() override;
    /** @param isInUse whether a signal has reached this model, so that it must have a channel */
    void AttachToChannels(bool isInUse) const;
    /** @return the carrier of the scalar model whose frequency is nearest to `signalHz` */
    double GetScalarModelFrequency(double signalHz) const;
    /** Multiplies each band that carries power by `gain`, and by the band's own fading. */
    void ApplyGainAndFading(SpectrumValue& psd,
                            double gain,
                            const RoadwaveRadio& tx,
                            const RoadwaveRadio& rx,
                            double carrierHz) const;
    Ptr<SpectrumValue> DoCalcRxPowerSpectralDensity(Ptr<const SpectrumSignalParameters> params,
                                                    Ptr<const MobilityModel> a,
                                                    Ptr<const MobilityModel> b) const override;
    /** This method is an override from ns-3.41 on. */
    virtual int64_t DoAssignStreams(int64_t stream);

    mutable RoadwaveCarrier m_carrier;
    mutable std::vector<Ptr<RoadwavePropagationLossModel>> m_scalarModels;
    bool m_checkFrequency;

    // These buffers hold the present signal's values. They are members so that they are reused.
    mutable std::vector<double> m_frequenciesHz;
    mutable std::vector<double> m_ratios;
};

} // namespace ns3

#endif

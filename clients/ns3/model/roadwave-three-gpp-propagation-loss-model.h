#ifndef ROADWAVE_THREE_GPP_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_THREE_GPP_PROPAGATION_LOSS_MODEL_H

#include "roadwave-propagation-loss-model.h"

#include "ns3/three-gpp-propagation-loss-model.h"

namespace ns3
{

/**
 * Gives Roadwave's loss to helpers that need a ThreeGppPropagationLossModel, such as 5G-LENA's. The
 * channel's 3GPP phased-array model adds the antenna gains and the fading, with the channel
 * conditions from the map. Of the inherited attributes, only Frequency and ShadowingEnabled apply.
 */
class RoadwaveThreeGppPropagationLossModel : public ThreeGppPropagationLossModel
{
  public:
    static TypeId GetTypeId();

  private:
    void NotifyConstructionCompleted() override;
    void AttachToChannels() const;
    double DoCalcRxPower(double txPowerDbm,
                         Ptr<MobilityModel> a,
                         Ptr<MobilityModel> b) const override;

    // The base class requires these formulas, but they are never called. Their signatures differ
    // between versions of ns-3, so some are declared twice and without `override`.
    // clang-format off
    using Mobility = Ptr<MobilityModel>;
    using Condition = ChannelCondition::LosConditionValue;
    virtual double GetLossLos(Mobility, Mobility) const { return 0; }
    virtual double GetLossNlos(Mobility, Mobility) const { return 0; }
    virtual double GetLossLos(double, double, double, double) const { return 0; }
    virtual double GetLossNlos(double, double, double, double) const { return 0; }
    virtual double GetO2iDistance2dIn() const { return 0; }
    double GetShadowingStd(Mobility, Mobility, Condition) const override { return 0; }
    double GetShadowingCorrelationDistance(Condition) const override { return 0; }
    // clang-format on

    mutable RoadwaveScalarLoss m_loss;
    bool m_checkFrequency;
    TracedCallback<Ptr<Node>, Ptr<Node>, const roadwave::Packet&> m_linkTrace;
};

} // namespace ns3

#endif

#ifndef ROADWAVE_THREE_GPP_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_THREE_GPP_PROPAGATION_LOSS_MODEL_H

#include "roadwave-propagation-loss-model.h"

#include "ns3/three-gpp-propagation-loss-model.h"

namespace ns3
{

/**
 * Roadwave's loss, for helpers that need a ThreeGppPropagationLossModel, as 5G-LENA's do. The
 * channel's 3GPP model of antenna arrays adds the gains and the fading, and is given the map's
 * channel conditions. Of the inherited attributes, Frequency and ShadowingEnabled take effect.
 */
class RoadwaveThreeGppPropagationLossModel : public ThreeGppPropagationLossModel
{
  public:
    static TypeId GetTypeId();

  private:
    void NotifyConstructionCompleted() override;
    void Join() const;
    double DoCalcRxPower(double txPowerDbm,
                         Ptr<MobilityModel> a,
                         Ptr<MobilityModel> b) const override;

    // The base's own laws are never reached. Their signatures differ between versions of ns-3.
    // clang-format off
    using End = Ptr<MobilityModel>;
    using Condition = ChannelCondition::LosConditionValue;
    virtual double GetLossLos(End, End) const { return 0; }
    virtual double GetLossNlos(End, End) const { return 0; }
    virtual double GetLossLos(double, double, double, double) const { return 0; }
    virtual double GetLossNlos(double, double, double, double) const { return 0; }
    virtual double GetO2iDistance2dIn() const { return 0; }
    double GetShadowingStd(End, End, Condition) const override { return 0; }
    double GetShadowingCorrelationDistance(Condition) const override { return 0; }
    // clang-format on

    mutable RoadwaveScalarLoss m_loss;
    bool m_checkFrequency;
    TracedCallback<Ptr<Node>, Ptr<Node>, const roadwave::Packet&> m_linkTrace;
};

} // namespace ns3

#endif

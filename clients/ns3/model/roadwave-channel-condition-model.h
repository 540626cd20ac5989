#ifndef ROADWAVE_CHANNEL_CONDITION_MODEL_H
#define ROADWAVE_CHANNEL_CONDITION_MODEL_H

#include "ns3/channel-condition-model.h"

namespace ns3
{

/**
 * Gives ns-3's 3GPP models the conditions LOS, NLOSv and NLOS from Roadwave's map. A link behind a
 * building or foliage is NLOS, and so is a pair of nodes without a link. All nodes are outdoors.
 */
class RoadwaveChannelConditionModel : public ChannelConditionModel
{
  public:
    static TypeId GetTypeId();
    RoadwaveChannelConditionModel();

    Ptr<ChannelCondition> GetChannelCondition(Ptr<const MobilityModel> a,
                                              Ptr<const MobilityModel> b) const override;
    int64_t AssignStreams(int64_t stream) override;

  private:
    double m_frequencyHz;
    Ptr<ChannelCondition> m_los;
    Ptr<ChannelCondition> m_nlosVehicle;
    Ptr<ChannelCondition> m_nlos;
};

} // namespace ns3

#endif

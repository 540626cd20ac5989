#include "roadwave-mobility-model.h"

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(RoadwaveMobilityModel);

TypeId
RoadwaveMobilityModel::GetTypeId()
{
    static TypeId tid = TypeId("ns3::RoadwaveMobilityModel")
                            .SetParent<ConstantPositionMobilityModel>()
                            .SetGroupName("Roadwave")
                            .AddConstructor<RoadwaveMobilityModel>();
    return tid;
}

void
RoadwaveMobilityModel::SetMotion(const Vector& position, const Vector& velocity)
{
    m_velocity = velocity;
    SetPosition(position);
}

Vector
RoadwaveMobilityModel::DoGetVelocity() const
{
    return m_velocity;
}

} // namespace ns3

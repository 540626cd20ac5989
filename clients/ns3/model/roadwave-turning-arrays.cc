#include "roadwave-turning-arrays.h"

#include "ns3/abort.h"
#include "ns3/double.h"

namespace ns3
{

RoadwaveTurningArrays::RoadwaveTurningArrays(Ptr<RoadwaveConnection> connection)
    : m_connection(connection)
{
}

void
RoadwaveTurningArrays::Add(Ptr<Node> node, Ptr<UniformPlanarArray> array, double bearingRad)
{
    NS_ABORT_MSG_UNLESS(node && array && std::isfinite(bearingRad),
                        "Roadwave: TurnWithVehicle needs a node, an array and a finite bearing");
    // A node of a pool may not have been bound yet.
    const auto radio = RoadwaveRadio::GetOrCreate(node, m_connection);
    const Ptr<RoadwaveTurningArrays> self(this);
    if (m_mounts.empty())
    {
        m_connection->GetLinkCache().AddTickCallback([self] { self->TurnAll(); });
    }
    Mount& mount = m_mounts[array->GetId()];
    mount = {radio, array, bearingRad};
    // A node of a pool can become another vehicle in the middle of a tick.
    radio->AddBindCallback(&mount, [self, &mount] { self->Turn(mount); });
    Turn(mount);
}

void
RoadwaveTurningArrays::TurnAll() const
{
    for (const auto& [arrayId, mount] : m_mounts)
    {
        Turn(mount);
    }
}

void
RoadwaveTurningArrays::Turn(const Mount& mount) const
{
    if (!mount.radio->IsActive())
    {
        return;
    }
    const roadwave::Node* const serverNode = m_connection->FindNode(mount.radio->GetId());
    if (!serverNode)
    {
        return;
    }
    // SUMO's angle runs clockwise from north, and ns-3's bearing runs anticlockwise from east.
    const double headingRad = (90 - serverNode->angle_deg) * (M_PI / 180);
    const double bearingRad = std::remainder(headingRad + mount.bearingRad, 2 * M_PI);
    mount.array->SetAttribute("BearingAngle", DoubleValue(bearingRad));
}

} // namespace ns3

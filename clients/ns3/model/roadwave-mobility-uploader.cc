#include "roadwave-mobility-uploader.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

namespace ns3
{

namespace
{

void
SetSize(roadwave::Node& serverNode, const Vector& sizeM)
{
    serverNode.length_m = sizeM.x;
    serverNode.width_m = sizeM.y;
    serverNode.height_m = sizeM.z;
}

void
SetHeadingAndSpeed(roadwave::Node& serverNode, const Vector& velocity)
{
    // A vehicle that stands still keeps its last heading.
    if (velocity.x != 0 || velocity.y != 0)
    {
        serverNode.angle_deg = std::atan2(velocity.x, velocity.y) * (180 / M_PI);
    }
    // A mobility model that never reports a velocity can still be moved with SetPosition. Its speed
    // stays unset, so that the server derives the speed from the moves.
    const bool hasReportedVelocity = serverNode.speed_m_s.has_value() || velocity.GetLength() > 0;
    if (hasReportedVelocity)
    {
        serverNode.speed_m_s = velocity.GetLength();
    }
}

} // namespace

RoadwaveMobilityUploader::RoadwaveMobilityUploader(Ptr<RoadwaveConnection> connection)
    : m_connection(connection)
{
}

std::string
RoadwaveMobilityUploader::GetDefaultId(Ptr<Node> node)
{
    return "node" + std::to_string(node->GetId());
}

void
RoadwaveMobilityUploader::AddVehicle(Ptr<Node> node,
                                     const Vector& sizeM,
                                     std::optional<double> antennaHeightM)
{
    RoadwaveRadio::Install(node, m_connection, GetDefaultId(node), roadwave::NodeKind::vehicle);
    Vehicle& vehicle = GetOrCreateVehicle(node);
    SetSize(vehicle.serverNode, sizeM);
    vehicle.serverNode.antenna_height_m = antennaHeightM;
    vehicle.zIsElevation = antennaHeightM.has_value();
    m_hasAddedVehicles = true;
    m_isUploadDue = true;
}

bool
RoadwaveMobilityUploader::HasAddedVehicles() const
{
    return m_hasAddedVehicles;
}

void
RoadwaveMobilityUploader::NotifyBindingChanged(Ptr<Node> node)
{
    // The node must not pass the heading and the speed of one vehicle on to the next.
    roadwave::Node& serverNode = GetOrCreateVehicle(node).serverNode;
    serverNode.angle_deg = 0;
    serverNode.speed_m_s.reset();
    m_isUploadDue = true;
}

RoadwaveMobilityUploader::Vehicle&
RoadwaveMobilityUploader::GetOrCreateVehicle(Ptr<Node> node)
{
    const auto [entry, isNew] = m_vehicles.try_emplace(node->GetId());
    Vehicle& vehicle = entry->second;
    if (isNew)
    {
        vehicle.radio = node->GetObject<RoadwaveRadio>();
        SetSize(vehicle.serverNode, ROADWAVE_CAR_M);
    }
    return vehicle;
}

void
RoadwaveMobilityUploader::ReadMobility(Vehicle& vehicle)
{
    const Ptr<Node> node = vehicle.radio->GetNode();
    const auto mobility = node->GetObject<MobilityModel>();
    NS_ABORT_MSG_IF(!mobility, "Roadwave: node " << node->GetId() << " has no mobility model");
    roadwave::Node& serverNode = vehicle.serverNode;
    const Vector antenna = mobility->GetPosition();
    SetHeadingAndSpeed(serverNode, mobility->GetVelocity());

    // The antenna is over the middle of a vehicle, but the server expects the front bumper.
    const bool isVehicle = serverNode.kind == roadwave::NodeKind::vehicle;
    const double centreToFrontM = isVehicle ? serverNode.length_m / 2 : 0;
    const double angleRad = serverNode.angle_deg * (M_PI / 180);
    serverNode.x = antenna.x + centreToFrontM * std::sin(angleRad);
    serverNode.y = antenna.y + centreToFrontM * std::cos(angleRad);

    if (vehicle.zIsElevation)
    {
        serverNode.z_m = antenna.z - *serverNode.antenna_height_m;
    }
    else if (antenna.z != 0)
    {
        serverNode.antenna_height_m = antenna.z;
    }
    else
    {
        // The server then puts the antenna just above the roof.
        serverNode.antenna_height_m.reset();
    }
}

void
RoadwaveMobilityUploader::Start(Time interval)
{
    NS_ABORT_MSG_IF(interval < NanoSeconds(1), "Roadwave: the push interval must be positive");
    m_interval = interval;
    m_nextPeriodicUpload = Simulator::Now();
    const Ptr<RoadwaveMobilityUploader> self(this);
    // A packet at the very time of an upload may come before the upload's own event.
    m_connection->FollowUploads([self] { self->UploadIfDue(); });
    Simulator::ScheduleNow(&RoadwaveMobilityUploader::UploadPeriodically, self);
}

void
RoadwaveMobilityUploader::UploadPeriodically()
{
    UploadIfDue();
    Simulator::Schedule(m_interval,
                        &RoadwaveMobilityUploader::UploadPeriodically,
                        Ptr<RoadwaveMobilityUploader>(this));
}

void
RoadwaveMobilityUploader::UploadIfDue()
{
    const Time now = Simulator::Now();
    if (now >= m_nextPeriodicUpload)
    {
        m_nextPeriodicUpload += m_interval;
        m_isUploadDue = true;
    }
    // The server takes only one tick for each time.
    if (!m_isUploadDue || m_lastUpload == now)
    {
        return;
    }
    std::vector<roadwave::Node> serverNodes;
    for (auto& [nodeId, vehicle] : m_vehicles)
    {
        if (vehicle.radio->IsActive() && vehicle.radio->GetKind() != roadwave::NodeKind::station)
        {
            vehicle.serverNode.id = vehicle.radio->GetId();
            vehicle.serverNode.kind = vehicle.radio->GetKind();
            ReadMobility(vehicle);
            serverNodes.push_back(vehicle.serverNode);
        }
    }
    m_connection->UploadTick(serverNodes);
    m_lastUpload = now;
    m_isUploadDue = false;
}

} // namespace ns3

// 5G-LENA's own beam search on Roadwave's channel matrices, at 28 GHz.
//
// A base station sends to a car that drives towards it. A lorry crosses between the two. While the
// lorry blocks the direct path, the best beam is the one that points at the wall.
//
//   y = 20 m  ==================================  wall
//                            lorry
//   y = 0     base station     |        <- car
//             x = 0            v        x = 41 m
//
// The program writes a row for each tick: the link's type, the azimuth of the base station's beam
// (anticlockwise from east), the mean SINR of the data, and the number of packets that arrived.

#include "ns3/antenna-module.h"
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/nr-module.h"
#include "ns3/roadwave-module.h"

#include <iomanip>

// 5G-LENA 4.0 has a new helper for channels, and other names for a few calls.
#if __has_include("ns3/nr-channel-helper.h")
#define HAS_NR_CHANNEL_HELPER
#endif

using namespace ns3;

namespace
{

constexpr double CARRIER_HZ = 28e9;
constexpr double BANDWIDTH_HZ = 100e6;
constexpr uint32_t NUMEROLOGY = 3;
constexpr double TX_POWER_DBM = 10;
constexpr uint16_t PORT = 1234;

Ptr<Node>
CreateNode(const Vector& position, const Vector& velocity)
{
    const auto mobility = CreateObject<ConstantVelocityMobilityModel>();
    mobility->SetPosition(position);
    mobility->SetVelocity(velocity);
    const auto node = CreateObject<Node>();
    node->AggregateObject(mobility);
    return node;
}

/** Gives the band's only bandwidth part a channel with Roadwave's loss and matrices. */
void
InstallChannel(const RoadwaveHelper& roadwave, Ptr<NrHelper> nr, OperationBandInfo& band)
{
    const BandwidthPartInfoPtr& part = band.GetBwpAt(0, 0);
#ifdef HAS_NR_CHANNEL_HELPER
    CreateObject<NrChannelHelper>()->AssignChannelsToBands({band}, /* no loss models */ 0);
    roadwave.InstallMatrixChannel(part->GetChannel(), part->m_centralFrequency);
#else
    nr->InitializeOperationBand(&band, NrHelper::INIT_CHANNEL);
    part->m_3gppChannel = roadwave.InstallMatrixChannel(part->m_channel, part->m_centralFrequency);
#endif
}

void
Attach(Ptr<NrHelper> nr, Ptr<NetDevice> ue, Ptr<NetDevice> gnb)
{
#ifdef HAS_NR_CHANNEL_HELPER
    nr->AttachToGnb(ue, gnb);
#else
    DynamicCast<NrGnbNetDevice>(gnb)->UpdateConfig();
    DynamicCast<NrUeNetDevice>(ue)->UpdateConfig();
    nr->AttachToEnb(ue, gnb);
#endif
}

/** Sends a packet every millisecond, and returns the application that receives the packets. */
Ptr<UdpServer>
InstallTraffic(Ptr<Node> sender, Ptr<Node> receiver, Ipv4Address address)
{
    UdpClientHelper client(address, PORT);
    client.SetAttribute("MaxPackets", UintegerValue(UINT32_MAX));
    client.SetAttribute("Interval", TimeValue(MilliSeconds(1)));
    client.Install(sender).Start(MilliSeconds(50));
    return DynamicCast<UdpServer>(UdpServerHelper(PORT).Install(receiver).Get(0));
}

/** @return the azimuth, from -90 to 90 degrees, in which these weights send most power */
int
FindBeamAzimuthDeg(const PhasedArrayModel& array, const PhasedArrayModel::ComplexVector& weights)
{
    int bestDeg = 0;
    double bestAmplitude = 0;
    for (int azimuthDeg = -90; azimuthDeg <= 90; ++azimuthDeg)
    {
        const double azimuthRad = DegreesToRadians(azimuthDeg);
        std::complex<double> sum = 0;
        // The first row of elements is enough, because all rows have the same azimuth.
        for (uint32_t i = 0; i < array.GetNumColumns(); ++i)
        {
            const Vector place = array.GetElementLocation(i);
            const double lead = place.x * std::cos(azimuthRad) + place.y * std::sin(azimuthRad);
            sum += weights[i] * std::polar(1.0, 2 * M_PI * lead);
        }
        if (std::abs(sum) > bestAmplitude)
        {
            bestAmplitude = std::abs(sum);
            bestDeg = azimuthDeg;
        }
    }
    return bestDeg;
}

/** Collects what the car receives, and writes a row at the end of each tick. */
class Report
{
  public:
    Report(Ptr<NrGnbNetDevice> gnb, Ptr<NrUeNetDevice> ue, Ptr<UdpServer> server)
        : m_gnb(gnb),
          m_ue(ue),
          m_server(server)
    {
        ue->GetPhy(0)->GetSpectrumPhy()->TraceConnectWithoutContext(
            "RxPacketTraceUe",
            MakeCallback(&Report::NotifyTransportBlock, this));
        std::cout << "time_s,link_type,beam_azimuth_deg,sinr_db,packets\n";
    }

    void WriteRow(Time tick)
    {
        const auto gnbRadio = m_gnb->GetNode()->GetObject<RoadwaveRadio>();
        const auto ueRadio = m_ue->GetNode()->GetObject<RoadwaveRadio>();
        const auto packet = gnbRadio->CalcRxPower(*ueRadio, TX_POWER_DBM, CARRIER_HZ);
        const auto phy = m_gnb->GetPhy(0)->GetSpectrumPhy();
        const auto weights = phy->GetBeamManager()->GetBeamformingVector(m_ue);
        const auto array = phy->GetAntenna()->GetObject<PhasedArrayModel>();
        std::cout << std::fixed << std::setprecision(1) << tick.GetSeconds() << ','
                  << roadwave::label(packet ? packet->link_type : roadwave::LinkType::none) << ','
                  << FindBeamAzimuthDeg(*array, weights) << ',';
        if (m_blockCount > 0)
        {
            std::cout << 10 * std::log10(m_sinrSum / m_blockCount);
        }
        std::cout << ',' << m_server->GetReceived() - m_packetsBefore << std::endl;
        m_sinrSum = 0;
        m_blockCount = 0;
        m_packetsBefore = m_server->GetReceived();
    }

  private:
    void NotifyTransportBlock(RxPacketTraceParams block)
    {
        m_sinrSum += block.m_sinr;
        ++m_blockCount;
    }

    Ptr<NrGnbNetDevice> m_gnb;
    Ptr<NrUeNetDevice> m_ue;
    Ptr<UdpServer> m_server;
    double m_sinrSum{0};
    uint32_t m_blockCount{0};
    uint64_t m_packetsBefore{0};
};

} // namespace

int
main(int argc, char* argv[])
{
    std::string map = "roadwave-nr-beams.poly.xml";
    std::string beamforming = "ns3::CellScanBeamforming";
    CommandLine cmd(__FILE__);
    cmd.AddValue("map", "The map with the wall", map);
    cmd.AddValue("beamforming", "5G-LENA's algorithm for the beams", beamforming);
    cmd.Parse(argc, argv);
    const Time tick = MilliSeconds(100);
    const int tickCount = 13;

    const Ptr<Node> baseStation = CreateNode(Vector(0, 0, 2.5), Vector());
    const Ptr<Node> car = CreateNode(Vector(41, 0, 1.6), Vector(-2, 0, 0));
    const Ptr<Node> lorry = CreateNode(Vector(20, 10, 0), Vector(0, -15, 0));
    RoadwaveHelper roadwave;
    roadwave.StartServer({"--map=" + map, "--model=beams", "--set=frequency_hz=28e9"});
    roadwave.AddStation("gnb", baseStation);
    roadwave.AddVehicles(car);
    roadwave.AddVehicles(lorry, Vector(12, 2.5, 4));
    roadwave.PushMobility(tick);

    const auto core = CreateObject<NrPointToPointEpcHelper>();
    const auto beams = CreateObject<IdealBeamformingHelper>();
    beams->SetAttribute("BeamformingMethod", TypeIdValue(TypeId::LookupByName(beamforming)));
    beams->SetAttribute("BeamformingPeriodicity", TimeValue(tick));
    const auto nr = CreateObject<NrHelper>();
    nr->SetEpcHelper(core);
    nr->SetBeamformingHelper(beams);
    nr->SetGnbPhyAttribute("Numerology", UintegerValue(NUMEROLOGY));
    nr->SetGnbPhyAttribute("TxPower", DoubleValue(TX_POWER_DBM));
    nr->SetGnbAntennaAttribute("NumRows", UintegerValue(8));
    nr->SetGnbAntennaAttribute("NumColumns", UintegerValue(8));
    nr->SetUeAntennaAttribute("NumRows", UintegerValue(4));
    nr->SetUeAntennaAttribute("NumColumns", UintegerValue(4));

    const CcBwpCreator::SimpleOperationBandConf conf(CARRIER_HZ, BANDWIDTH_HZ, 1);
    OperationBandInfo band = CcBwpCreator().CreateOperationBandContiguousCc(conf);
    InstallChannel(roadwave, nr, band);
    const BandwidthPartInfoPtrVector parts = CcBwpCreator::GetAllBwps({band});
    const NetDeviceContainer gnbs = nr->InstallGnbDevice(NodeContainer(baseStation), parts);
    const NetDeviceContainer ues = nr->InstallUeDevice(NodeContainer(car), parts);
    const int64_t gnbStreamCount = nr->AssignStreams(gnbs, 1);
    nr->AssignStreams(ues, 1 + gnbStreamCount);
    const auto gnb = DynamicCast<NrGnbNetDevice>(gnbs.Get(0));
    const auto ue = DynamicCast<NrUeNetDevice>(ues.Get(0));
    const Ptr<Object> carArray = ue->GetPhy(0)->GetSpectrumPhy()->GetAntenna();
    roadwave.TurnWithVehicle(car, carArray->GetObject<UniformPlanarArray>());

    InternetStackHelper().Install(car);
    const Ipv4Address carAddress = core->AssignUeIpv4Address(ues).GetAddress(0);
    Attach(nr, ue, gnb);
    Report report(gnb, ue, InstallTraffic(core->GetPgwNode(), car, carAddress));
    for (int i = 0; i < tickCount; ++i)
    {
        Simulator::Schedule(tick * (i + 1) - NanoSeconds(1), &Report::WriteRow, &report, tick * i);
    }
    Simulator::Stop(tick * tickCount);
    Simulator::Run();
    Simulator::Destroy();
}

// SUMO's vehicles send 802.11p beacons over Roadwave's channel. Writes the delivery ratio by link
// type and distance.

#include "beacon-network.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/roadwave-module.h"

#include <array>
#include <cerrno>
#include <cstring>
#include <deque>
#include <fstream>
#include <iostream>

using namespace ns3;

namespace
{

class DeliveryCount
{
  public:
    void Sent(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet)
    {
        auto& bins = m_bins[static_cast<size_t>(packet.link_type)];
        const auto number = static_cast<size_t>(packet.distance_m / BIN_M);
        if (number >= bins.size())
        {
            bins.resize(number + 1);
        }
        ++bins[number].sent;
        m_onAir[tx->GetId()].emplace_back(rx->GetId(), &bins[number]);
    }

    /** A beacon is decoded before its sender's next goes on the air. */
    void Received(uint32_t tx, uint32_t rx)
    {
        for (const OnAir* beacons : {&m_onAir, &m_onAirBefore})
        {
            if (const auto links = beacons->find(tx); links != beacons->end())
            {
                const auto link = std::find_if(links->second.rbegin(),
                                               links->second.rend(),
                                               [rx](const auto& to) { return to.first == rx; });
                if (link != links->second.rend())
                {
                    ++link->second->received;
                    return;
                }
            }
        }
        NS_FATAL_ERROR("Node " << rx << " decoded a beacon that node " << tx << " did not send it");
    }

    /** Forgets, from now on, the beacons that are long over. */
    void KeepForgetting()
    {
        m_onAirBefore = std::exchange(m_onAir, {});
        Simulator::Schedule(MilliSeconds(5), &DeliveryCount::KeepForgetting, this);
    }

    void Write(std::ostream& file) const
    {
        file << "link_type,from_m,to_m,sent,received,delivery_ratio\n";
        for (size_t type = 0; type < m_bins.size(); ++type)
        {
            int fromM = 0;
            for (const Bin& bin : m_bins[type])
            {
                if (bin.sent > 0)
                {
                    file << roadwave::label(static_cast<roadwave::LinkType>(type)) << ',' << fromM
                         << ',' << fromM + BIN_M << ',' << bin.sent << ',' << bin.received << ','
                         << static_cast<double>(bin.received) / bin.sent << '\n';
                }
                fromM += BIN_M;
            }
        }
    }

  private:
    static constexpr int BIN_M = 50;

    struct Bin
    {
        uint64_t sent{0};
        uint64_t received{0};
    };

    /** For each sender, its receivers and the bins that they were counted in. */
    using OnAir = std::unordered_map<uint32_t, std::vector<std::pair<uint32_t, Bin*>>>;

    std::array<std::deque<Bin>, 5> m_bins; //!< by link type, and then by distance
    OnAir m_onAir;
    OnAir m_onAirBefore;
};

} // namespace

int
main(int argc, char* argv[])
{
    std::string scenario;
    std::string config;
    std::string model;
    std::string fading;
    std::string open;
    std::string output = "delivery.csv";
    Time duration = Seconds(10);
    double equipped = 1;
    bool spectrum = false;
    bool sparse = false;

    CommandLine cmd(__FILE__);
    cmd.AddValue("scenario", "A .sumocfg to start a server on; else one must be running", scenario);
    cmd.AddValue("config", "A settings file for that server", config);
    cmd.AddValue("model", "That server's model, or a Python file with your own", model);
    cmd.AddValue("fading", "That server's fading, such as doppler", fading);
    cmd.AddValue("address", "ns3::RoadwaveConnection::Address");
    cmd.AddValue("open", "A scenario of that server to open a run of", open);
    cmd.AddValue("begin", "ns3::RoadwaveConnection::Begin");
    cmd.AddValue("duration", "The time to simulate", duration);
    cmd.AddValue("equipped", "The share of vehicles with a radio", equipped);
    cmd.AddValue("spectrum", "Use a spectrum channel in place of Yans", spectrum);
    cmd.AddValue("sparse", "Hand a frame only to those whom it reaches", sparse);
    cmd.AddValue("output", "The CSV file to write, or - for standard output", output);
    cmd.Parse(argc, argv);
    const bool toFile = output != "-";
    NS_ABORT_MSG_IF(toFile && !std::ofstream(output, std::ios::app),
                    "Cannot write " << output << ": " << std::strerror(errno));

    RoadwaveHelper helper;
    if (!scenario.empty())
    {
        std::vector<std::string> arguments{scenario};
        if (!config.empty())
        {
            arguments.push_back("--config=" + config);
        }
        if (!model.empty())
        {
            arguments.push_back("--model=" + model);
        }
        if (!fading.empty())
        {
            arguments.push_back("--set=fading=" + fading);
        }
        helper.StartServer(arguments);
    }
    if (!open.empty())
    {
        helper.OpenRun({open});
    }

    DeliveryCount count;
    count.KeepForgetting();
    const auto loss = CreateObject<RoadwavePropagationLossModel>();
    loss->TraceConnectWithoutContext("Link", MakeCallback(&DeliveryCount::Sent, &count));
    const bool byBand = spectrum && fading == "doppler";
    if (byBand)
    {
        loss->SetAttribute("Fading", BooleanValue(false));
    }
    BeaconNetwork network(loss,
                          spectrum,
                          sparse,
                          byBand ? CreateObject<RoadwaveSpectrumPropagationLossModel>() : nullptr);
    network.onBeacon = [&](uint32_t tx, uint32_t rx) { count.Received(tx, rx); };

    helper.SetEquippedShare(equipped);
    helper.SetDepartureCallback([&](Ptr<Node> node) { network.Start(node); });
    helper.SetArrivalCallback([&](Ptr<Node> node) { network.Stop(node); });
    helper.FollowScenario();

    Simulator::Stop(duration);
    Simulator::Run();
    std::cerr << NodeList::GetNNodes() << " nodes took part. Writing "
              << (toFile ? output : "to standard output") << std::endl;
    Simulator::Destroy();

    std::ofstream file;
    if (toFile)
    {
        file.open(output);
    }
    std::ostream& stream = toFile ? file : std::cout;
    count.Write(stream);
    NS_ABORT_MSG_UNLESS(stream.flush(), "Cannot write " << output << ": " << std::strerror(errno));
    return 0;
}

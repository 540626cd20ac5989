// SUMO's vehicles send 802.11p beacons over Roadwave's channel. Writes the delivery ratio by link
// type and distance.

#include "beacon-network.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/roadwave-module.h"

#include <cerrno>
#include <cstring>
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
        Bin& bin = m_bins[{packet.link_type, static_cast<int>(packet.distance_m / BIN_M)}];
        ++bin.sent;
        m_onAir[Key(tx->GetId(), rx->GetId())] = &bin;
    }

    /** A beacon is decoded before its sender's next goes on the air. */
    void Received(uint32_t tx, uint32_t rx)
    {
        ++m_onAir.at(Key(tx, rx))->received;
    }

    void Write(std::ostream& file) const
    {
        file << "link_type,from_m,to_m,sent,received,delivery_ratio\n";
        for (const auto& [key, bin] : m_bins)
        {
            const auto [type, number] = key;
            file << roadwave::label(type) << ',' << number * BIN_M << ',' << (number + 1) * BIN_M
                 << ',' << bin.sent << ',' << bin.received << ','
                 << static_cast<double>(bin.received) / bin.sent << '\n';
        }
    }

  private:
    static constexpr int BIN_M = 50;

    struct Bin
    {
        uint64_t sent{0};
        uint64_t received{0};
    };

    static uint64_t Key(uint64_t tx, uint64_t rx)
    {
        return tx << 32 | rx;
    }

    std::map<std::pair<roadwave::LinkType, int>, Bin> m_bins;
    std::unordered_map<uint64_t, Bin*> m_onAir;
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
    const auto loss = CreateObject<RoadwavePropagationLossModel>();
    loss->TraceConnectWithoutContext("Link", MakeCallback(&DeliveryCount::Sent, &count));
    const bool byBand = spectrum && fading == "doppler";
    if (byBand)
    {
        loss->SetAttribute("Fading", BooleanValue(false));
    }
    BeaconNetwork network(loss,
                          spectrum,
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

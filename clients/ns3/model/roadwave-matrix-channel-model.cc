#include "roadwave-matrix-channel-model.h"

#include "ns3/isotropic-antenna-model.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <iostream>

namespace ns3
{

namespace
{

/** ns-3.37 and 5G-LENA's realistic beamforming count the clusters in 8 bits. */
constexpr uint32_t MAX_CLUSTERS = 255;

/** This keeps an answer far below the server's default limit on the number of paths. */
constexpr size_t MAX_LINKS_IN_A_CALL = 1000;

/** A link that has not been used for this long loses its paths and matrices. */
constexpr double MAX_IDLE_S = 1;

/** The gain of a link without power, which is -300 dB even if another model gives the loss. */
constexpr double NO_SIGNAL_AMPLITUDE = 1e-15;

uint32_t
GetNodeId(const RoadwaveRadio& radio)
{
    return radio.GetNode()->GetId();
}

double
GetPower(const roadwave::PropagationPath& path)
{
    const roadwave::PolarimetricGain& gain = path.polarimetric_gain;
    return std::norm(gain[0][0]) + std::norm(gain[0][1]) + std::norm(gain[1][0]) +
           std::norm(gain[1][1]);
}

/** Removes the weakest paths. The earliest path still comes first. */
void
KeepStrongest(RoadwavePaths& paths, size_t count)
{
    if (paths.size() <= count)
    {
        return;
    }
    std::stable_sort(paths.begin(), paths.end(), [](const auto& a, const auto& b) {
        return GetPower(a) > GetPower(b);
    });
    paths.resize(count);
    std::stable_sort(paths.begin(), paths.end(), [](const auto& a, const auto& b) {
        return a.delay_s < b.delay_s;
    });
}

/**
 * Takes out of each path's gain what ns-3 puts in. The scalar loss model applies the mean gain. And
 * ns-3 counts a Doppler phase from the simulation's time 0, while a path counts it from its tick.
 *
 * @param tickS the time of the paths' tick, on the simulation's clock
 */
void
RemoveWhatNs3Adds(roadwave::LinkPaths& link, double tickS)
{
    const double meanAmplitude = std::pow(10, link.mean_gain_db / 20);
    if (meanAmplitude == 0)
    {
        link.paths.clear();
    }
    for (roadwave::PropagationPath& path : link.paths)
    {
        const auto factor = std::polar(1 / meanAmplitude, -2 * M_PI * path.doppler_hz * tickS);
        for (auto& row : path.polarimetric_gain)
        {
            row[0] *= factor;
            row[1] *= factor;
        }
    }
}

bool
HasElementGain(const PhasedArrayModel& array)
{
    const auto isotropic = DynamicCast<const IsotropicAntennaModel>(array.GetAntennaElement());
    return !isotropic || ConstCast<IsotropicAntennaModel>(isotropic)->GetGainDb({0, 0}) != 0;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveMatrixChannelModel);

TypeId
RoadwaveMatrixChannelModel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveMatrixChannelModel")
            .SetParent<ThreeGppChannelModel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveMatrixChannelModel>()
            .AddAttribute("MaxPaths",
                          "A link keeps this many of its strongest paths.",
                          UintegerValue(MAX_CLUSTERS),
                          MakeUintegerAccessor(&RoadwaveMatrixChannelModel::m_maxPaths),
                          MakeUintegerChecker<uint32_t>(1, MAX_CLUSTERS))
            .AddTraceSource("PathsRequest",
                            "A call to the server, with the number of links that it asks for.",
                            MakeTraceSourceAccessor(&RoadwaveMatrixChannelModel::m_requestTrace),
                            "ns3::RoadwaveMatrixChannelModel::PathsRequestTracedCallback");
    return tid;
}

void
RoadwaveMatrixChannelModel::DoDispose()
{
    m_links.clear();
    ThreeGppChannelModel::DoDispose();
}

Ptr<const MatrixBasedChannelModel::ChannelMatrix>
RoadwaveMatrixChannelModel::GetChannel(Ptr<const MobilityModel> aMob,
                                       Ptr<const MobilityModel> bMob,
                                       Ptr<const PhasedArrayModel> aAntenna,
                                       Ptr<const PhasedArrayModel> bAntenna)
{
    NS_ABORT_MSG_UNLESS(aAntenna && bAntenna,
                        "Roadwave: each PHY on a channel with matrices needs an antenna array");
    RemoveIdleLinks();
    Link& link = GetOrCreateLink(aMob, bMob);
    link.lastUse = Simulator::Now();
    UpdatePaths(link);
    SelectParams(link, *bAntenna);
    // One matrix serves both directions, and ns-3 transposes it where needed.
    const bool isFromFirst = RoadwaveRadio::FromMobility(aMob) == link.first;
    return isFromFirst ? GetMatrix(link, *aAntenna, *bAntenna)
                       : GetMatrix(link, *bAntenna, *aAntenna);
}

Ptr<const MatrixBasedChannelModel::ChannelParams>
RoadwaveMatrixChannelModel::GetParams(Ptr<const MobilityModel> aMob,
                                      Ptr<const MobilityModel> bMob) const
{
    const auto entry = m_links.find(GetKey(GetNodeId(*RoadwaveRadio::FromMobility(aMob)),
                                           GetNodeId(*RoadwaveRadio::FromMobility(bMob))));
    if (entry == m_links.end() || !entry->second.latestParams)
    {
        return nullptr;
    }
    const Link& link = entry->second;
    RoadwaveSetDopplerShifts(*link.latestParams,
                             link.paths,
                             GetFrequency(),
                             aMob->GetVelocity(),
                             bMob->GetVelocity());
    return link.latestParams;
}

RoadwaveMatrixChannelModel::Link&
RoadwaveMatrixChannelModel::GetOrCreateLink(Ptr<const MobilityModel> aMob,
                                            Ptr<const MobilityModel> bMob)
{
    auto first = RoadwaveRadio::FromMobility(aMob);
    auto second = RoadwaveRadio::FromMobility(bMob);
    if (GetNodeId(*first) > GetNodeId(*second))
    {
        std::swap(first, second);
    }
    const auto [entry, isNew] = m_links.try_emplace(GetKey(GetNodeId(*first), GetNodeId(*second)));
    Link& link = entry->second;
    if (isNew)
    {
        link.first = first;
        link.second = second;
        SetPaths(link, {});
    }
    return link;
}

void
RoadwaveMatrixChannelModel::RemoveIdleLinks()
{
    const Time now = Simulator::Now();
    if (now < m_nextRemoval)
    {
        return;
    }
    m_nextRemoval = now + Seconds(MAX_IDLE_S);
    for (auto entry = m_links.begin(); entry != m_links.end();)
    {
        Link& link = entry->second;
        const bool isIdle = now - link.lastUse > Seconds(MAX_IDLE_S);
        // A tick may last longer than a link is idle, and its paths must not be fetched twice.
        if (!isIdle || (link.epoch && link.epoch == FindEpoch(link)))
        {
            ++entry;
            continue;
        }
        // ns-3 keeps the last matrix of each pair of arrays for ever, but reads only its time.
        for (auto& [key, cached] : link.matrices)
        {
            cached.matrix->m_channel = Complex3DVector();
        }
        entry = m_links.erase(entry);
    }
}

bool
RoadwaveMatrixChannelModel::Epoch::operator==(const Epoch& other) const
{
    return first == other.first && second == other.second && tickNs == other.tickNs;
}

std::optional<RoadwaveMatrixChannelModel::Epoch>
RoadwaveMatrixChannelModel::FindEpoch(const Link& link) const
{
    const RoadwaveRadio& first = *link.first;
    const RoadwaveRadio& second = *link.second;
    const bool mayHaveLink = &first != &second && first.IsActive() && second.IsActive();
    if (!mayHaveLink || !first.CalcRxPower(second, /* txPowerDbm */ 0, GetFrequency()))
    {
        return std::nullopt;
    }
    const int64_t tickNs = first.GetConnection()->GetLinkCache().GetTickTimeNs();
    return Epoch{first.GetHandle(), second.GetHandle(), tickNs};
}

void
RoadwaveMatrixChannelModel::UpdatePaths(Link& link)
{
    const std::optional<Epoch> epoch = FindEpoch(link);
    if (epoch == link.epoch)
    {
        return;
    }
    if (!epoch)
    {
        link.epoch.reset();
        SetPaths(link, {});
        return;
    }
    std::vector<Link*> links{&link};
    for (Link* other : FindLinksToPrefetch(link, epoch->tickNs))
    {
        if (links.size() == MAX_LINKS_IN_A_CALL)
        {
            FetchPaths(links, epoch->tickNs);
            links.clear();
        }
        links.push_back(other);
    }
    FetchPaths(links, epoch->tickNs);
}

std::vector<RoadwaveMatrixChannelModel::Link*>
RoadwaveMatrixChannelModel::FindLinksToPrefetch(const Link& link, int64_t tickNs)
{
    if (m_lastTickNs == tickNs)
    {
        return {};
    }
    // The best guess is that this tick will use the same links as the last tick did.
    std::vector<Link*> links;
    for (auto& [key, other] : m_links)
    {
        link.first->CheckSameHelper(*other.first);
        if (&other != &link && other.lastUse >= m_lastTickFirstUse && FindEpoch(other))
        {
            links.push_back(&other);
        }
    }
    m_lastTickNs = tickNs;
    m_lastTickFirstUse = Simulator::Now();
    return links;
}

void
RoadwaveMatrixChannelModel::FetchPaths(const std::vector<Link*>& links, int64_t tickNs)
{
    std::vector<roadwave::NodePair> ids;
    for (const Link* link : links)
    {
        ids.push_back({link->first->GetId(), link->second->GetId()});
    }
    roadwave::PathQuery query;
    query.polarimetric = true;
    query.frequency_hz = GetFrequency();
    const Ptr<RoadwaveConnection> connection = links.front()->first->GetConnection();
    std::vector<roadwave::LinkPaths> answers = RoadwaveOrFatal(
        [&] { return connection->GetClient().paths(ids, roadwave::to_s(tickNs), query); });

    const int64_t clockOffsetNs =
        connection->GetLinkCache().GetScenarioTimeNs() - Simulator::Now().GetNanoSeconds();
    for (size_t i = 0; i < links.size(); ++i)
    {
        Link& link = *links[i];
        roadwave::LinkPaths& answer = answers[i];
        KeepStrongest(answer.paths, m_maxPaths);
        RemoveWhatNs3Adds(answer, roadwave::to_s(answer.tick_t_ns - clockOffsetNs));
        link.epoch = Epoch{link.first->GetHandle(), link.second->GetHandle(), tickNs};
        SetPaths(link, std::move(answer.paths));
    }
    m_requestTrace(links.size());
}

void
RoadwaveMatrixChannelModel::SetPaths(Link& link, RoadwavePaths paths)
{
    link.paths = std::move(paths);
    // ns-3 needs at least one cluster, and 5G-LENA aborts on a signal whose power is exactly zero.
    if (link.paths.empty())
    {
        const std::array<std::complex<double>, 2> row{NO_SIGNAL_AMPLITUDE, NO_SIGNAL_AMPLITUDE};
        link.paths.emplace_back().polarimetric_gain = {row, row};
    }
    for (auto& [key, cached] : link.matrices)
    {
        cached.hasPresentPaths = false;
    }
    link.params.clear();
    link.latestParams = nullptr;
}

Ptr<const MatrixBasedChannelModel::ChannelMatrix>
RoadwaveMatrixChannelModel::GetMatrix(Link& link,
                                      const PhasedArrayModel& firstArray,
                                      const PhasedArrayModel& secondArray)
{
    // An id is not enough: a script may change an array, and a copy of an array has the same id.
    const std::pair fingerprints{RoadwaveGetFingerprint(firstArray),
                                 RoadwaveGetFingerprint(secondArray)};
    CachedMatrix& cached = link.matrices[GetKey(firstArray.GetId(), secondArray.GetId())];
    if (cached.hasPresentPaths && cached.fingerprints == fingerprints)
    {
        return cached.matrix;
    }
    WarnIfGainsMultiply(link, firstArray, secondArray);
    // ns-3 reuses its beamformed components unless this time differs, even within one instant.
    m_lastGeneratedTime = std::max(Simulator::Now(), m_lastGeneratedTime + TimeStep(1));
    const auto matrix = Create<ChannelMatrix>();
    matrix->m_channel = RoadwaveCalcCoefficients(link.paths, firstArray, secondArray);
    matrix->m_generatedTime = m_lastGeneratedTime;
    matrix->m_antennaPair = {firstArray.GetId(), secondArray.GetId()};
    matrix->m_nodeIds = {GetNodeId(*link.first), GetNodeId(*link.second)};
    cached = {matrix, fingerprints, true};
    return matrix;
}

void
RoadwaveMatrixChannelModel::SelectParams(Link& link, const PhasedArrayModel& receivingArray) const
{
    Ptr<ChannelParams>& params = link.params[receivingArray.GetId()];
    if (!params)
    {
        params = RoadwaveCreateParams(link.paths);
        params->m_generatedTime = Simulator::Now();
        params->m_nodeIds = {GetNodeId(*link.first), GetNodeId(*link.second)};
    }
    link.latestParams = params;
}

void
RoadwaveMatrixChannelModel::WarnIfGainsMultiply(const Link& link,
                                                const PhasedArrayModel& firstArray,
                                                const PhasedArrayModel& secondArray)
{
    const bool ns3HasGain = HasElementGain(firstArray) || HasElementGain(secondArray);
    if (m_hasWarnedOfGains || !ns3HasGain || !link.epoch)
    {
        return;
    }
    const auto packet = link.first->CalcRxPower(*link.second, /* txPowerDbm */ 0, GetFrequency());
    if (packet->antenna_gains_db == 0)
    {
        return;
    }
    m_hasWarnedOfGains = true;
    std::cerr << "Roadwave: the server gives '" << link.first->GetId() << "' and '"
              << link.second->GetId() << "' antenna gains of " << packet->antenna_gains_db
              << " dB, and ns-3's antenna elements add gains of their own. Describe each antenna "
                 "either in the server's settings or in ns-3."
              << std::endl;
}

} // namespace ns3

#pragma once

#include "inet/physicallayer/wireless/common/contract/packetlevel/IPathLoss.h"
#include "inet/physicallayer/wireless/common/contract/packetlevel/IRadioMedium.h"

#include "roadwave_omnetpp/Channel.h"
#include "roadwave_omnetpp/LinkCounts.h"

namespace inet {
namespace physicallayer {

/**
 * See the NED file.
 */
class RoadwavePathLoss : public cModule, public IPathLoss, public cListener
{
  public:
    /** Returns the path loss module of the medium that contains this analog model. Throws if it is not Roadwave's. */
    static RoadwavePathLoss *findFor(cModule *analogModel);

    /** Returns the share of a transmission's power that reaches a radio, without the antennas' gains. */
    double computeGain(const IRadio *receiver, const ITransmission *transmission, Hz carrier);
    /** Returns that share at each frequency. The result has only one value if the fading is the same at all frequencies. */
    std::vector<double> computeGains(const IRadio *receiver, const ITransmission *transmission, Hz carrier, const std::vector<double>& frequencies_hz);

    /** Returns the SUMO id or the station's name of the radio with this id. */
    const std::string& getNodeId(int radioId) const { return channel->getNodeId(radioId); }

    virtual double computePathLoss(const ITransmission *transmission, const IArrival *arrival) const override;
    virtual double computePathLoss(mps propagationSpeed, Hz frequency, m distance) const override;
    virtual m computeRange(mps propagationSpeed, Hz frequency, double loss) const override;
    virtual std::ostream& printToStream(std::ostream& stream, int level, int evFlags = 0) const override { return stream << "RoadwavePathLoss"; }

  protected:
    virtual int numInitStages() const override { return NUM_INIT_STAGES; }
    virtual void initialize(int stage) override;
    using cListener::finish;
    virtual void finish() override;
    using cListener::receiveSignal;
    virtual void receiveSignal(cComponent *source, simsignal_t signal, cObject *object, cObject *details) override;

  private:
    /** Throws if the medium's other submodules would bypass Roadwave, or would count a loss twice. */
    void checkMedium() const;
    /** Throws unless the transmission is of the kind, scalar or dimensional, that the analog model handles. */
    void checkTransmission(const cObject *transmission) const;
    void join(const IRadio *radio);

    std::unique_ptr<roadwave_omnetpp::Channel> channel;
    roadwave_omnetpp::LinkCounts frames;
    bool isScalar = true; // whether the medium's analog model is scalar, and not dimensional
    bool fading = true;
    double defaultHeight_m = NaN;
};

} // namespace physicallayer
} // namespace inet

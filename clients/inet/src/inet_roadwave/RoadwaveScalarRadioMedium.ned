package org.roadwave.inet;

import inet.physicallayer.wireless.common.analogmodel.packetlevel.ScalarAnalogModel;
import inet.physicallayer.wireless.common.medium.RadioMedium;

//
// INET's scalar analog model, with the powers of ~RoadwavePathLoss.
//
module RoadwaveScalarAnalogModel extends ScalarAnalogModel
{
    parameters:
        @class(inet::physicallayer::RoadwaveScalarAnalogModel);
}

//
// A medium for scalar radios, whose channel is Roadwave's.
//
module RoadwaveScalarRadioMedium extends RadioMedium
{
    parameters:
        signalAnalogRepresentation = "scalar";
        analogModel.typename = default("RoadwaveScalarAnalogModel");
        pathLoss.typename = default("RoadwavePathLoss");
        backgroundNoise.power = default(-110dBm);
}

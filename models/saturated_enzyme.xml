<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="saturated_enzyme" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>A substrate flows in and is used by a Michaelis-Menten enzyme. Near saturation, its noise grows steeply.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="A substrate flows in and is used by a Michaelis-Menten enzyme. Near saturation, its noise grows steeply."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="S" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="P" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="k_in" value="40.0" constant="true"/>
<parameter id="Vmax" value="60.0" constant="true"/>
<parameter id="Km" value="15.0" constant="true"/>
<parameter id="k_out" value="1.0" constant="true"/>
</listOfParameters>
<listOfReactions>
<reaction id="inflow" reversible="false" fast="false">
  <listOfProducts><speciesReference species="S" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k_in</ci></math></kineticLaw></reaction>
<reaction id="catalysis" reversible="false" fast="false">
  <annotation><bme:propensity xmlns:bme="urn:sbml-bme:annotations:1"/></annotation>
  <listOfReactants><speciesReference species="S" stoichiometry="1" constant="true"/></listOfReactants>
  <listOfProducts><speciesReference species="P" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>Vmax</ci><apply><divide/><ci>S</ci><apply><plus/><ci>Km</ci><ci>S</ci></apply></apply></apply></math></kineticLaw></reaction>
<reaction id="outflow" reversible="false" fast="false">
  <listOfReactants><speciesReference species="P" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_out</ci><ci>P</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="inflow" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_P" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="outflow" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
